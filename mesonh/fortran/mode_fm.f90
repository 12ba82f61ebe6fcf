! Opening and closing FM-files, and declaring how their fields are split and packed.
module mode_fm
  use, intrinsic :: iso_c_binding, only: c_loc
  use mode_io_ll, only: initio_ll
  use weftio_binding
  use weftio_units, only: specifiers
  implicit none
  private
  public :: fmopen_ll, fmlook_ll, fmattr_ll, fmclos_ll, set_fmpack_ll
  public :: set_domain_ll, set_io_rules_ll

  ! The specific names differ from the generic ones for the sake of weftio_unextended.
  interface fmopen_ll
    module procedure open_fm
  end interface

  interface fmclos_ll
    module procedure close_fm
  end interface

contains

  ! OPARALLELIO has no effect here or at the close: it only allows one file for each few levels.
  subroutine open_fm(hfilem, haction, hfipri, knprar, kftype, kverb, kninar, kresp, oparallelio)
    character(len=*), intent(in), target :: hfilem, haction, hfipri
    integer, intent(in) :: knprar, kftype, kverb
    integer, intent(out) :: kninar, kresp
    logical, intent(in), optional :: oparallelio
    type(specifiers), target :: namelists

    if (present(oparallelio)) continue
    namelists%delim = 'QUOTE'
    namelists%recl = 8192
    call initio_ll()
    kresp = mesonh_fm_open(lend(hfilem), lend(haction), lend(hfipri), knprar, kftype, kverb, &
                           c_loc(namelists), kninar)
  end subroutine

  subroutine fmlook_ll(hfilem, hfipri, knumbr, kresp)
    character(len=*), intent(in), target :: hfilem, hfipri
    integer, intent(out) :: knumbr, kresp

    call initio_ll()
    kresp = mesonh_look(lend(hfilem), lend(hfipri), knumbr)
  end subroutine

  subroutine fmattr_ll(hfilem, hfipri, knumbr, kresp)
    character(len=*), intent(in), target :: hfilem, hfipri
    integer, intent(out) :: knumbr, kresp

    call initio_ll()
    kresp = mesonh_book(lend(hfilem), lend(hfipri), knumbr)
  end subroutine

  subroutine close_fm(hfilem, hstatu, hfipri, kresp, oparallelio)
    character(len=*), intent(in), target :: hfilem, hstatu, hfipri
    integer, intent(out) :: kresp
    logical, intent(in), optional :: oparallelio

    if (present(oparallelio)) continue
    call initio_ll()
    kresp = mesonh_fm_close(lend(hfilem), lend(hstatu), lend(hfipri))
  end subroutine

  subroutine set_fmpack_ll(o1d, o2d, opack)
    use modd_io_ll, only: l1d, l2d, lpack
    logical, intent(in) :: o1d, o2d, opack

    l1d = o1d
    l2d = o2d
    lpack = opack
  end subroutine

  ! HRULES is MESONH or WEFTIO, and holds for the files that are opened from now on.
  subroutine set_io_rules_ll(hrules, kresp)
    character(len=*), intent(in), target :: hrules
    integer, intent(out) :: kresp

    call initio_ll()
    kresp = mesonh_set_rules(lend(hrules))
  end subroutine

  ! Of a domain of KIMAX by KJMAX points, this process owns KXSIZE by KYSIZE from (KXOR, KYOR),
  ! and its arrays have KHALO more on each side. Files have KHEXT more around the domain, and at
  ! the domain's edge arrays may have that many instead.
  subroutine set_domain_ll(kimax, kjmax, kxor, kyor, kxsize, kysize, khalo, kresp, khext)
    integer, intent(in) :: kimax, kjmax, kxor, kyor, kxsize, kysize, khalo
    integer, intent(out) :: kresp
    integer, intent(in), optional :: khext
    integer :: border

    border = min(1, khalo)
    if (present(khext)) border = khext
    call initio_ll()
    kresp = mesonh_set_domain([kimax, kjmax], [kxor, kyor], [kxsize, kysize], khalo, border)
  end subroutine
end module
