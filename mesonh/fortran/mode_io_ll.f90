! Opening Fortran units in MésoNH's three modes.
module mode_io_ll
  use, intrinsic :: iso_c_binding, only: c_bool, c_loc
  use modd_io_ll
  use weftio_binding
  use weftio_units, only: callbacks, specifiers
  implicit none
  private
  public :: initio_ll, open_ll, close_ll, lfiparam

contains

  ! Every other routine calls this one, which does its work once.
  subroutine initio_ll()
    logical, save :: started = .false.
    integer :: rank, io_rank

    if (started) return
    started = .true.
    call mesonh_start(callbacks(), rank, isnproc, io_rank)
    isp = rank + 1
    isiop = io_rank + 1
    gsmonoproc = isnproc == 1
  end subroutine

  subroutine open_ll(unit, file, mode, lfipar, status, access, iostat, form, recl, blank, &
                     position, action, delim, pad)
    integer, intent(out) :: unit, iostat
    character(len=*), intent(in), target :: file, action
    character(len=*), intent(in), target, optional :: mode
    type(lfiparam), pointer, optional :: lfipar
    character(len=*), intent(in), optional :: status, access, form, blank, position, delim, pad
    integer, intent(in), optional :: recl
    type(specifiers), target :: given

    if (present(status)) given%status = status
    if (present(access)) given%access = access
    if (present(form)) given%form = form
    if (present(recl)) given%recl = recl
    if (present(blank)) given%blank = blank
    if (present(position)) given%position = position
    if (present(delim)) given%delim = delim
    if (present(pad)) given%pad = pad
    call initio_ll()
    iostat = mesonh_open(lend(file), lend(mode), lend(action), logical(present(lfipar), c_bool), &
                         c_loc(given), unit)
  end subroutine

  subroutine close_ll(hfile, iostat, status)
    character(len=*), intent(in), target :: hfile
    integer, intent(out), optional :: iostat
    character(len=*), intent(in), target, optional :: status
    integer :: code

    call initio_ll()
    code = mesonh_close(lend(hfile), lend(status), logical(present(iostat), c_bool))
    if (present(iostat)) iostat = code
  end subroutine
end module

module modi_io_ll
  use mode_io_ll
end module
