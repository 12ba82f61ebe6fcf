! The facts about a run that MésoNH's code reads. INITIO_ll sets them; processes count from 1.
module modd_io_ll
  implicit none

  integer, save :: isp = 1                ! this process
  integer, save :: isnproc = 1            ! how many there are
  integer, save :: isiop = 1              ! the I/O process
  logical, save :: gsmonoproc = .true.    ! whether there is only one
  integer, save :: istdout = 6            ! standard output on the I/O process; elsewhere, a sink
  integer, save :: istderr = 0            ! standard error

  ! SET_FMPACK_ll sets these. No other module shows them, as the model has its own of these names.
  logical, save :: l1d = .false.          ! whether the run has one column
  logical, save :: l2d = .false.          ! whether it has one row
  logical, save :: lpack = .false.        ! whether fields are then stored without their border

  type :: lfiparam
    integer :: fityp = 0                  ! MésoNH's choice of transfer script; not used
  end type
end module
