! FMREAD and FMREAD_LB for each type. Outputs are INOUT, since callers count on a failure leaving
! them alone.
module mode_fmread
  use, intrinsic :: iso_fortran_env, only: int32, int64, real32, real64
  use modd_type_date, only: date, date_time
  use mode_io_ll, only: initio_ll
  use weftio_binding
  use weftio_zone, only: zone_ll
  implicit none
  private
  public :: fmread, fmread_ll, fmread_lb

  interface fmread
    module procedure read_single, read_double, read_int32, read_int64
    module procedure read_logical, read_string, read_strings, read_date
  end interface

  interface fmread_ll
    module procedure read_single, read_double, read_int32, read_int64
    module procedure read_logical, read_string, read_strings, read_date
  end interface

  interface fmread_lb
    module procedure read_boundary32, read_boundary64
  end interface

contains

  subroutine read_single(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp, &
                         kimax_ll, kjmax_ll, tpsplitting)
    real(real32), intent(inout), target :: pfield(..)
    integer, intent(in), optional :: kimax_ll, kjmax_ll
    type(zone_ll), intent(in), optional :: tpsplitting(:)
    include 'fmread.inc'
    kresp = read_reals(field, describe(pfield, of_real32), kimax_ll, kjmax_ll, tpsplitting)
  end subroutine

  subroutine read_double(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp, &
                         kimax_ll, kjmax_ll, tpsplitting)
    real(real64), intent(inout), target :: pfield(..)
    integer, intent(in), optional :: kimax_ll, kjmax_ll
    type(zone_ll), intent(in), optional :: tpsplitting(:)
    include 'fmread.inc'
    kresp = read_reals(field, describe(pfield, of_real64), kimax_ll, kjmax_ll, tpsplitting)
  end subroutine

  integer function read_reals(field, values, x_points, y_points, zones) result(code)
    use modd_io_ll, only: isp
    type(request), intent(in) :: field
    type(array), intent(in) :: values
    integer, intent(in), optional :: x_points, y_points
    type(zone_ll), intent(in), optional :: zones(:)
    integer :: own(4)

    if (present(zones)) then
      ! A process without a zone still takes part, with corners that the library refuses.
      own = -1
      if (isp <= size(zones)) &
        own = [zones(isp)%nxor, zones(isp)%nxend, zones(isp)%nyor, zones(isp)%nyend]
      code = mesonh_read_other_domain(field, values, x_points, y_points, own)
    else if (present(x_points) .or. present(y_points)) then
      code = mesonh_read_other_domain(field, values, x_points, y_points)
    else
      code = mesonh_read(field, values)
    end if
  end function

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

  subroutine read_strings(hfilem, hrecfm, hfipri, hdir, hfield, kgrid, klench, hcomment, kresp)
    character(len=*), intent(inout) :: hfield(:)
    character(len=:), allocatable, target :: joined
    integer :: i
    include 'fmread.inc'
    joined = repeat(' ', len(hfield)*size(hfield))
    kresp = mesonh_read(field, characters_of(joined))
    if (kresp /= 0) return
    do i = 1, size(hfield)
      hfield(i) = joined((i - 1)*len(hfield) + 1:i*len(hfield))
    end do
  end subroutine

  subroutine read_date(hfilem, hrecfm, hfipri, hdir, tfield, kgrid, klench, hcomment, kresp)
    type(date_time), intent(inout) :: tfield
    integer :: day(3)
    include 'fmread.inc'
    kresp = mesonh_read_date(field, day, tfield%time)
    if (kresp == 0) tfield%tdate = date(day(1), day(2), day(3))
  end subroutine

  subroutine read_boundary32(hfilem, hrecfm, hfipri, hlbtype, plb, krim, kl3d, kgrid, klench, &
                             hcomment, kresp)
    real(real32), intent(inout), target :: plb(:, :, :)
    include 'fmread_lb.inc'
  end subroutine

  subroutine read_boundary64(hfilem, hrecfm, hfipri, hlbtype, plb, krim, kl3d, kgrid, klench, &
                             hcomment, kresp)
    real(real64), intent(inout), target :: plb(:, :, :)
    include 'fmread_lb.inc'
  end subroutine
end module

module modi_fmread_ll
  use mode_fmread
end module
