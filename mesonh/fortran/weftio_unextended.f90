! The routines that have gained optional arguments, with the lists that version 0.1.0 gave them.
!
! A program that was compiled against that version passes no place for the new arguments. So the
! shared library gives these routines the old symbols, and such a program runs as it is.
module weftio_unextended
  use, intrinsic :: iso_fortran_env, only: real32, real64
  use mode_fm, only: fmopen => fmopen_ll, fmclos => fmclos_ll
  use mode_fmread, only: fmread
  use mode_io_ll, only: open => open_ll, close => close_ll, lfiparam
  implicit none
  private
  public :: open_ll, close_ll, fmopen_ll, fmclos_ll, read_real32, read_real64

contains

  subroutine open_ll(unit, file, mode, lfipar, status, access, iostat, form, recl, blank, &
                     position, action, delim, pad)
    integer, intent(out) :: unit, iostat
    character(len=*), intent(in) :: file, action
    type(lfiparam), pointer, optional :: lfipar
    character(len=*), intent(in), optional :: mode, status, access, form, blank, position, delim, pad
    integer, intent(in), optional :: recl

    call open(unit, file, mode, lfipar, status, access, iostat, form, recl, blank, position, &
              action, delim, pad)
  end subroutine

  subroutine close_ll(hfile, iostat, status)
    character(len=*), intent(in) :: hfile
    integer, intent(out), optional :: iostat
    character(len=*), intent(in), optional :: status

    call close(hfile, iostat, status)
  end subroutine

  subroutine fmopen_ll(hfilem, haction, hfipri, knprar, kftype, kverb, kninar, kresp)
    character(len=*), intent(in) :: hfilem, haction, hfipri
    integer, intent(in) :: knprar, kftype, kverb
    integer, intent(out) :: kninar, kresp

    call fmopen(hfilem, haction, hfipri, knprar, kftype, kverb, kninar, kresp)
  end subroutine

  subroutine fmclos_ll(hfilem, hstatu, hfipri, kresp)
    character(len=*), intent(in) :: hfilem, hstatu, hfipri
    integer, intent(out) :: kresp

    call fmclos(hfilem, hstatu, hfipri, kresp)
  end subroutine

  subroutine read_real32(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    character(len=*), intent(in) :: hfilem, hrecfm, hfipri, hdir
    real(real32), intent(inout), target :: pfield(..)
    integer, intent(inout) :: kgrid, klench, kresp
    character(len=*), intent(inout) :: hcomment

    call fmread(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
  end subroutine

  subroutine read_real64(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    character(len=*), intent(in) :: hfilem, hrecfm, hfipri, hdir
    real(real64), intent(inout), target :: pfield(..)
    integer, intent(inout) :: kgrid, klench, kresp
    character(len=*), intent(inout) :: hcomment

    call fmread(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
  end subroutine
end module
