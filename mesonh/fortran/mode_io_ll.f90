! Opening Fortran units in MésoNH's three modes.
module mode_io_ll
  use, intrinsic :: iso_c_binding, only: c_bool, c_loc
  use, intrinsic :: iso_fortran_env, only: error_unit, output_unit
  use modd_io_ll
  use weftio_binding
  use weftio_units, only: callbacks, fill_model_defaults, specifiers
  implicit none
  private
  public :: initio_ll, open_ll, close_ll, flush_ll, ionewflu, upcase, io_file, io_rank, lfiparam

  character(len=*), parameter, public :: global = 'GLOBAL', specific = 'SPECIFIC', &
                                         distributed = 'DISTRIBUTED'

  ! The fifth argument is STATUS, or else COMM as in the model. Its type tells which.
  interface open_ll
    module procedure open_on_all, open_on
  end interface

  ! The specific name differs from the generic one for the sake of weftio_unextended.
  interface close_ll
    module procedure close_unit
  end interface

contains

  ! Every other routine calls this one, which does its work once.
  subroutine initio_ll()
    logical, save :: started = .false.
    integer, parameter :: discarding_unit = 9
    integer :: rank, rank_for_io

    if (started) return
    started = .true.
    call mesonh_start(callbacks(), rank, isnproc, rank_for_io)
    isp = rank + 1
    isiop = rank_for_io + 1
    gsmonoproc = isnproc == 1
    istdout = merge(output_unit, discarding_unit, isp == isiop)
    istderr = error_unit
  end subroutine

  subroutine open_on_all(unit, file, mode, lfipar, status, access, iostat, form, recl, blank, &
                         position, action, delim, pad, knb_procio, kmelev, oparallelio)
    integer, allocatable :: comm  ! It is never allocated, and so is passed on as absent.
    include 'open_ll.inc'
  end subroutine

  subroutine open_on(unit, file, mode, lfipar, comm, status, access, iostat, form, recl, blank, &
                     position, action, delim, pad, knb_procio, kmelev, oparallelio)
    integer, intent(in) :: comm
    include 'open_ll.inc'
  end subroutine

  subroutine close_unit(hfile, iostat, status, oparallelio)
    character(len=*), intent(in), target :: hfile
    integer, intent(out), optional :: iostat
    character(len=*), intent(in), target, optional :: status
    logical, intent(in), optional :: oparallelio
    integer :: code

    if (present(oparallelio)) continue
    call initio_ll()
    code = mesonh_close(lend(hfile), lend(status), logical(present(iostat), c_bool))
    if (present(iostat)) iostat = code
  end subroutine

  subroutine flush_ll(hfile, iresp)
    character(len=*), intent(in), target :: hfile
    integer, intent(out), optional :: iresp
    integer :: code

    call initio_ll()
    code = mesonh_flush(lend(hfile), logical(present(iresp), c_bool))
    if (present(iresp)) iresp = code
  end subroutine

  ! Books a free unit, or gives -1 if there is none.
  integer function ionewflu()
    call initio_ll()
    ionewflu = mesonh_book_unit()
  end function

  pure function upcase(hstring)
    character(len=*), intent(in) :: hstring
    character(len=len(hstring)) :: upcase
    integer :: i, letter

    upcase = hstring
    do i = 1, len(hstring)
      letter = index('abcdefghijklmnopqrstuvwxyz', hstring(i:i))
      if (letter > 0) upcase(i:i) = achar(iachar('A') + letter - 1)
    end do
  end function

  ! Which of NB_PROC_IO files the model gives level K. Files count from 0, and levels from 1.
  pure integer function io_file(k, nb_proc_io)
    integer, intent(in) :: k, nb_proc_io

    io_file = mod(k - 1, nb_proc_io)
  end function

  ! Which of NB_PROC ranks the model gives that file: the first of an even share of the ranks. A
  ! positive OFFSET_RANK rotates the choice, and a negative one mirrors it first.
  pure integer function io_rank(ifile, nb_proc, nb_proc_io, offset_rank) result(rank)
    integer, intent(in) :: ifile, nb_proc, nb_proc_io
    integer, intent(in), optional :: offset_rank

    rank = mod(ifile, nb_proc)
    if (nb_proc >= nb_proc_io) &
      rank = ifile*(nb_proc/nb_proc_io) + min(ifile, mod(nb_proc, nb_proc_io))
    if (.not. present(offset_rank)) return
    if (offset_rank < 0) rank = nb_proc - rank
    rank = mod(rank + offset_rank, nb_proc)
  end function
end module

! As in the model, this module has no constants and no functions, whose names its users may take.
module modi_io_ll
  use mode_io_ll, only: initio_ll, open_ll, close_ll, flush_ll, lfiparam
end module
