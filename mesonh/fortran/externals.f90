! MésoNH's code often calls the routines that have no optional argument without any USE.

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
