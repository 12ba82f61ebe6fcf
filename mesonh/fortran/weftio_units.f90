! The statements that only Fortran can execute. The library decides when, and on which ranks.
module weftio_units
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: output_unit
  use weftio_binding, only: text, unit_callbacks, borrowed
  implicit none
  private
  public :: callbacks, fill_model_defaults

  ! The optional specifiers of an OPEN. One that is absent is not allocated.
  type, public :: specifiers
    character(len=:), allocatable :: status, access, form, blank, position, delim, pad
    integer, allocatable :: recl
  end type

contains

  type(unit_callbacks) function callbacks()
    callbacks = unit_callbacks(c_funloc(is_free), c_funloc(unit_of), c_funloc(open_unit), &
                               c_funloc(close_unit), c_funloc(flush_unit), c_funloc(print_line))
  end function

  logical(c_bool) function is_free(unit) bind(c, name='')
    integer(c_int), value :: unit
    logical :: opened

    inquire (unit=unit, opened=opened)
    is_free = .not. opened
  end function

  ! The unit that is connected to a file, or -1. No name stands for standard output.
  integer(c_int) function unit_of(path) bind(c, name='')
    type(text), value :: path
    integer :: iostat

    unit_of = output_unit
    if (.not. c_associated(path%address)) return
    inquire (file=borrowed(path), number=unit_of, iostat=iostat)
    if (iostat /= 0) unit_of = -1
  end function

  integer(c_int) function open_unit(unit, path, writing, sink, address, message) &
      bind(c, name='') result(iostat)
    integer(c_int), value :: unit
    type(text), value :: path
    logical(c_bool), value :: writing, sink
    type(c_ptr), value :: address
    character(kind=c_char), intent(out) :: message(256)
    type(specifiers), pointer :: asked
    type(specifiers) :: given
    character(len=size(message)) :: iomsg

    if (c_associated(address)) then
      call c_f_pointer(address, asked)
      given = asked
    end if
    ! NEW would fail on the null device, and REPLACE could remove it.
    if (sink) given%status = 'OLD'
    call fill_defaults(given)
    iomsg = ''
    call rehearse_modes(unit, given, iostat, iomsg)
    if (iostat == 0) &
      call connect(unit, borrowed(path), merge('WRITE', 'READ ', writing), given, iostat, iomsg)
    if (iostat == 0) call set_modes(unit, given, iostat, iomsg)
    message = transfer(iomsg, message)
  end function

  ! A specifier cannot be left out at run time, and these two have no value that means the same.
  subroutine connect(unit, path, action, given, iostat, iomsg)
    integer, intent(in) :: unit
    character(len=*), intent(in) :: path, action
    type(specifiers), intent(in) :: given
    integer, intent(out) :: iostat
    character(len=*), intent(inout) :: iomsg

    associate (status => given%status, access => given%access, form => given%form)
      if (allocated(given%recl) .and. allocated(given%position)) then
        open (unit, file=path, action=action, status=status, access=access, form=form, &
              recl=given%recl, position=given%position, iostat=iostat, iomsg=iomsg)
      else if (allocated(given%recl)) then
        open (unit, file=path, action=action, status=status, access=access, form=form, &
              recl=given%recl, iostat=iostat, iomsg=iomsg)
      else if (allocated(given%position)) then
        open (unit, file=path, action=action, status=status, access=access, form=form, &
              position=given%position, iostat=iostat, iomsg=iomsg)
      else
        open (unit, file=path, action=action, status=status, access=access, form=form, &
              iostat=iostat, iomsg=iomsg)
      end if
    end associate
  end subroutine

  ! MésoNH's defaults, where they are not Fortran's. Each is left out where OPEN would refuse it.
  subroutine fill_model_defaults(given)
    type(specifiers), intent(inout) :: given

    if (.not. allocated(given%form)) given%form = 'FORMATTED'
    call fill_defaults(given)
    ! Of the access methods only STREAM has an M, and of the forms only UNFORMATTED has a U.
    if (.not. allocated(given%recl) .and. scan(given%access, 'Mm') == 0) given%recl = 10000
    if (.not. allocated(given%delim) .and. scan(given%form, 'Uu') == 0) given%delim = 'NONE'
  end subroutine

  subroutine fill_defaults(given)
    type(specifiers), intent(inout) :: given

    if (.not. allocated(given%status)) given%status = 'UNKNOWN'
    if (.not. allocated(given%access)) given%access = 'SEQUENTIAL'
    if (allocated(given%form)) return
    ! Of the access methods, only DIRECT and STREAM have an R.
    given%form = merge('UNFORMATTED', 'FORMATTED  ', scan(given%access, 'Rr') > 0)
  end subroutine

  ! Finds a bad mode before the real file is created or replaced, as a single OPEN would.
  subroutine rehearse_modes(unit, given, iostat, iomsg)
    integer, intent(in) :: unit
    type(specifiers), intent(in) :: given
    integer, intent(out) :: iostat
    character(len=*), intent(inout) :: iomsg
    integer :: no_scratch

    iostat = 0
    if (.not. any([allocated(given%blank), allocated(given%delim), allocated(given%pad)])) return
    open (unit, status='SCRATCH', form=given%form, iostat=no_scratch)
    if (no_scratch /= 0) return
    call set_modes(unit, given, iostat, iomsg)
    close (unit)
  end subroutine

  ! Opening a connected unit again changes only the modes that are named.
  subroutine set_modes(unit, given, iostat, iomsg)
    integer, intent(in) :: unit
    type(specifiers), intent(in) :: given
    integer, intent(out) :: iostat
    character(len=*), intent(inout) :: iomsg

    iostat = 0
    if (allocated(given%blank)) open (unit, blank=given%blank, iostat=iostat, iomsg=iomsg)
    if (iostat == 0 .and. allocated(given%delim)) &
      open (unit, delim=given%delim, iostat=iostat, iomsg=iomsg)
    if (iostat == 0 .and. allocated(given%pad)) &
      open (unit, pad=given%pad, iostat=iostat, iomsg=iomsg)
    if (iostat /= 0) close (unit)
  end subroutine

  integer(c_int) function close_unit(unit, message) bind(c, name='') result(iostat)
    integer(c_int), value :: unit
    character(kind=c_char), intent(out) :: message(256)
    character(len=size(message)) :: iomsg

    iomsg = ''
    close (unit, iostat=iostat, iomsg=iomsg)
    message = transfer(iomsg, message)
  end function

  integer(c_int) function flush_unit(unit, message) bind(c, name='') result(iostat)
    integer(c_int), value :: unit
    character(kind=c_char), intent(out) :: message(256)
    character(len=size(message)) :: iomsg

    iomsg = ''
    flush (unit, iostat=iostat, iomsg=iomsg)
    message = transfer(iomsg, message)
  end function

  ! Flushes, because a job often stops soon after a message.
  logical(c_bool) function print_line(unit, line) bind(c, name='')
    integer(c_int), value :: unit
    type(text), value :: line
    character(len=line%length) :: string
    integer :: iostat

    string = borrowed(line)
    write (unit, '(a)', iostat=iostat) string
    if (iostat == 0) flush (unit, iostat=iostat)
    print_line = iostat == 0
  end function
end module
