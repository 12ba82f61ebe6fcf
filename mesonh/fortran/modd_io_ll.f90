! The facts about a run that MésoNH's code reads. INITIO_ll sets them; processes count from 1.
module modd_io_ll
  implicit none

  integer, save :: isp = 1                ! this process
  integer, save :: isnproc = 1            ! how many there are
  integer, save :: isiop = 1              ! the I/O process
  logical, save :: gsmonoproc = .true.    ! whether there is only one

  type :: lfiparam
    integer :: fityp = 0                  ! MésoNH's choice of transfer script; not used
  end type
end module
