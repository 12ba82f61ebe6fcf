! Dates, as FMREAD and FMWRIT take them.
module modd_type_date
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none
  private

  type, public :: date
    integer :: year, month, day
  end type

  type, public :: date_time
    type(date) :: tdate
    real(real64) :: time  ! Seconds since midnight. MésoNH is built with 8-byte default reals.
  end type
end module
