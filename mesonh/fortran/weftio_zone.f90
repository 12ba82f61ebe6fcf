! The type of FMREAD's TPSPLITTING. Two sequence types with the same name and components are one
! type, so the model's own ZONE_ll fits, and weftio need not replace its MODD_STRUCTURE_ll.
module weftio_zone
  implicit none
  private

  type, public :: zone_ll
    sequence
    integer :: number, mssgtag
    integer :: nxor, nxend, nyor, nyend, nzor, nzend
  end type
end module
