! MésoNH's code often calls these routines without any USE. Such a call has no optional argument.

subroutine initio_ll()
  use mode_io_ll, only: routine => initio_ll
  implicit none

  call routine()
end subroutine

subroutine fmopen_ll(hfilem, haction, hfipri, knprar, kftype, kverb, kninar, kresp)
  use mode_fm, only: routine => fmopen_ll
  implicit none
  character(len=*), intent(in) :: hfilem, haction, hfipri
  integer, intent(in) :: knprar, kftype, kverb
  integer, intent(out) :: kninar, kresp

  call routine(hfilem, haction, hfipri, knprar, kftype, kverb, kninar, kresp)
end subroutine

subroutine fmlook_ll(hfilem, hfipri, knumbr, kresp)
  use mode_fm, only: routine => fmlook_ll
  implicit none
  character(len=*), intent(in) :: hfilem, hfipri
  integer, intent(out) :: knumbr, kresp

  call routine(hfilem, hfipri, knumbr, kresp)
end subroutine

subroutine fmclos_ll(hfilem, hstatu, hfipri, kresp)
  use mode_fm, only: routine => fmclos_ll
  implicit none
  character(len=*), intent(in) :: hfilem, hstatu, hfipri
  integer, intent(out) :: kresp

  call routine(hfilem, hstatu, hfipri, kresp)
end subroutine

subroutine fmattr_ll(hfilem, hfipri, knumbr, kresp)
  use mode_fm, only: routine => fmattr_ll
  implicit none
  character(len=*), intent(in) :: hfilem, hfipri
  integer, intent(out) :: knumbr, kresp

  call routine(hfilem, hfipri, knumbr, kresp)
end subroutine

subroutine set_fmpack_ll(o1d, o2d, opack)
  use mode_fm, only: routine => set_fmpack_ll
  implicit none
  logical, intent(in) :: o1d, o2d, opack

  call routine(o1d, o2d, opack)
end subroutine

! A caller of the next two declares PLB(:, :, :) as a default real, whose size depends on its flags.
! gfortran passes that array as it does one of assumed type and rank.

subroutine fmwrit_lb(hfilem, hrecfm, hfipri, hlbtype, plb, krim, kl3d, kgrid, klench, &
                     hcomment, kresp)
  use mode_io_ll, only: initio_ll
  use weftio_binding
  implicit none
  type(*), intent(in), target :: plb(..)
  include 'fmwrit_lb.inc'
end subroutine

subroutine fmread_lb(hfilem, hrecfm, hfipri, hlbtype, plb, krim, kl3d, kgrid, klench, &
                     hcomment, kresp)
  use mode_io_ll, only: initio_ll
  use weftio_binding
  implicit none
  type(*), intent(inout), target :: plb(..)
  include 'fmread_lb.inc'
end subroutine
