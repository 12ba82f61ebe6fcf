! FMREAD for each type. Outputs are INOUT, since callers count on a failure leaving them alone.
module mode_fmread
  use, intrinsic :: iso_fortran_env, only: int32, int64, real32, real64
  use modd_type_date, only: date, date_time
  use mode_io_ll, only: initio_ll
  use weftio_binding
  implicit none
  private
  public :: fmread, fmread_ll

  interface fmread
    module procedure read_real32, read_real64, read_int32, read_int64
    module procedure read_logical, read_string, read_date
  end interface

  interface fmread_ll
    module procedure read_real32, read_real64, read_int32, read_int64
    module procedure read_logical, read_string, read_date
  end interface

contains

  subroutine read_real32(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    real(real32), intent(inout), target :: pfield(..)
    include 'fmread.inc'
    kresp = mesonh_read(field, describe(pfield, of_real32))
  end subroutine

  subroutine read_real64(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    real(real64), intent(inout), target :: pfield(..)
    include 'fmread.inc'
    kresp = mesonh_read(field, describe(pfield, of_real64))
  end subroutine

  subroutine read_int32(hfilem, hrecfm, hfipri, hdir, kfield, kgrid, klench, hcomment, kresp)
    integer(int32), intent(inout), target :: kfield(..)
    include 'fmread.inc'
    kresp = mesonh_read(field, describe(kfield, of_int32))
  end subroutine

  subroutine read_int64(hfilem, hrecfm, hfipri, hdir, kfield, kgrid, klench, hcomment, kresp)
    integer(int64), intent(inout), target :: kfield(..)
    include 'fmread.inc'
    kresp = mesonh_read(field, describe(kfield, of_int64))
  end subroutine

  subroutine read_logical(hfilem, hrecfm, hfipri, hdir, ofield, kgrid, klench, hcomment, kresp)
    logical, intent(inout), target :: ofield(..)
    include 'fmread.inc'
    kresp = mesonh_read(field, describe(ofield, of_logical))
  end subroutine

  subroutine read_string(hfilem, hrecfm, hfipri, hdir, hfield, kgrid, klench, hcomment, kresp)
    character(len=*), intent(inout), target :: hfield
    include 'fmread.inc'
    kresp = mesonh_read(field, characters_of(hfield))
  end subroutine

  subroutine read_date(hfilem, hrecfm, hfipri, hdir, tfield, kgrid, klench, hcomment, kresp)
    type(date_time), intent(inout) :: tfield
    integer :: day(3)
    include 'fmread.inc'
    kresp = mesonh_read_date(field, day, tfield%time)
    if (kresp == 0) tfield%tdate = date(day(1), day(2), day(3))
  end subroutine
end module

module modi_fmread_ll
  use mode_fmread
end module
