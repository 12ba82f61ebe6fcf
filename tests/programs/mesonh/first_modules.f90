! The interfaces of version 0.1.0, for a program that stands for one compiled back then. Only the
! module files are made from this; the routines come from the library.
module mode_io_ll
  implicit none
contains
  subroutine open_ll(unit, file, mode, lfipar, status, access, iostat, form, recl, blank, &
                     position, action, delim, pad)
    integer :: unit, iostat
    character(len=*) :: file, action
    character(len=*), optional :: mode, status, access, form, blank, position, delim, pad
    integer, pointer, optional :: lfipar
    integer, optional :: recl
  end subroutine

  subroutine close_ll(hfile, iostat, status)
    character(len=*) :: hfile
    integer, optional :: iostat
    character(len=*), optional :: status
  end subroutine
end module

module mode_fm
  implicit none
contains
  subroutine fmopen_ll(hfilem, haction, hfipri, knprar, kftype, kverb, kninar, kresp)
    character(len=*) :: hfilem, haction, hfipri
    integer :: knprar, kftype, kverb, kninar, kresp
  end subroutine

  subroutine fmclos_ll(hfilem, hstatu, hfipri, kresp)
    character(len=*) :: hfilem, hstatu, hfipri
    integer :: kresp
  end subroutine
end module

module mode_fmwrit
  implicit none
contains
  subroutine write_real64(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    character(len=*) :: hfilem, hrecfm, hfipri, hdir, hcomment
    real(8) :: pfield(..)
    integer :: kgrid, klench, kresp
  end subroutine
end module

module mode_fmread
  implicit none
contains
  subroutine read_real64(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    character(len=*) :: hfilem, hrecfm, hfipri, hdir, hcomment
    real(8) :: pfield(..)
    integer :: kgrid, klench, kresp
  end subroutine
end module
