! Opening and closing FM-files, and declaring how their fields are split.
module mode_fm
  use, intrinsic :: iso_c_binding, only: c_loc
  use mode_io_ll, only: initio_ll
  use weftio_binding
  use weftio_units, only: specifiers
  implicit none
  private
  public :: fmopen_ll, fmlook_ll, fmclos_ll, set_domain_ll

contains

  subroutine fmopen_ll(hfilem, haction, hfipri, knprar, kftype, kverb, kninar, kresp)
    character(len=*), intent(in), target :: hfilem, haction, hfipri
    integer, intent(in) :: knprar, kftype, kverb
    integer, intent(out) :: kninar, kresp
    type(specifiers), target :: namelists

    associate (unused => knprar)  ! The index grows as needed.
    end associate
    namelists%delim = 'QUOTE'
    namelists%recl = 8192
    call initio_ll()
    kresp = mesonh_fm_open(lend(hfilem), lend(haction), lend(hfipri), kftype, kverb, &
                           c_loc(namelists), kninar)
  end subroutine

  subroutine fmlook_ll(hfilem, hfipri, knumbr, kresp)
    character(len=*), intent(in), target :: hfilem, hfipri
    integer, intent(out) :: knumbr, kresp

    call initio_ll()
    kresp = mesonh_look(lend(hfilem), lend(hfipri), knumbr)
  end subroutine

  subroutine fmclos_ll(hfilem, hstatu, hfipri, kresp)
    character(len=*), intent(in), target :: hfilem, hstatu, hfipri
    integer, intent(out) :: kresp

    call initio_ll()
    kresp = mesonh_fm_close(lend(hfilem), lend(hstatu), lend(hfipri))
  end subroutine

  ! Of a domain of KIMAX by KJMAX points, this process owns KXSIZE by KYSIZE from (KXOR, KYOR),
  ! and its arrays have KHALO more on each side. Files have KHEXT more around the domain.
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
