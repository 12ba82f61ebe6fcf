! FMWRIT, FMWRIT_LB and FMWRITBOX for each type. An array, or a section of one, is used where it
! lies.
module mode_fmwrit
  use, intrinsic :: iso_fortran_env, only: int32, int64, real32, real64
  use modd_type_date, only: date_time
  use mode_io_ll, only: initio_ll
  use weftio_binding
  implicit none
  private
  public :: fmwrit, fmwrit_ll, fmwrit_lb, fmwritbox

  interface fmwrit
    module procedure write_real32, write_real64, write_int32, write_int64
    module procedure write_logical, write_string, write_strings, write_date
  end interface

  interface fmwrit_ll
    module procedure write_real32, write_real64, write_int32, write_int64
    module procedure write_logical, write_string, write_strings, write_date
  end interface

  interface fmwrit_lb
    module procedure write_boundary32, write_boundary64
  end interface

  interface fmwritbox
    module procedure write_box32, write_box64
  end interface

contains

  subroutine write_real32(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    real(real32), intent(in), target :: pfield(..)
    include 'fmwrit.inc'
    kresp = mesonh_write(field, describe(pfield, of_real32))
  end subroutine

  subroutine write_real64(hfilem, hrecfm, hfipri, hdir, pfield, kgrid, klench, hcomment, kresp)
    real(real64), intent(in), target :: pfield(..)
    include 'fmwrit.inc'
    kresp = mesonh_write(field, describe(pfield, of_real64))
  end subroutine

  subroutine write_int32(hfilem, hrecfm, hfipri, hdir, kfield, kgrid, klench, hcomment, kresp)
    integer(int32), intent(in), target :: kfield(..)
    include 'fmwrit.inc'
    kresp = mesonh_write(field, describe(kfield, of_int32))
  end subroutine

  subroutine write_int64(hfilem, hrecfm, hfipri, hdir, kfield, kgrid, klench, hcomment, kresp)
    integer(int64), intent(in), target :: kfield(..)
    include 'fmwrit.inc'
    kresp = mesonh_write(field, describe(kfield, of_int64))
  end subroutine

  subroutine write_logical(hfilem, hrecfm, hfipri, hdir, ofield, kgrid, klench, hcomment, kresp)
    logical, intent(in), target :: ofield(..)
    include 'fmwrit.inc'
    kresp = mesonh_write(field, describe(ofield, of_logical))
  end subroutine

  subroutine write_string(hfilem, hrecfm, hfipri, hdir, hfield, kgrid, klench, hcomment, kresp)
    character(len=*), intent(in), target :: hfield
    include 'fmwrit.inc'
    kresp = mesonh_write(field, characters_of(hfield))
  end subroutine

  ! The strings are stored one after the other.
  subroutine write_strings(hfilem, hrecfm, hfipri, hdir, hfield, kgrid, klench, hcomment, kresp)
    character(len=*), intent(in) :: hfield(:)
    character(len=:), allocatable, target :: joined
    include 'fmwrit.inc'
    joined = transfer(hfield, repeat(' ', len(hfield)*size(hfield)))
    kresp = mesonh_write(field, characters_of(joined))
  end subroutine

  subroutine write_date(hfilem, hrecfm, hfipri, hdir, tfield, kgrid, klench, hcomment, kresp)
    type(date_time), intent(in) :: tfield
    include 'fmwrit.inc'
    associate (day => tfield%tdate)
      kresp = mesonh_write_date(field, [day%year, day%month, day%day], tfield%time)
    end associate
  end subroutine

  subroutine write_boundary32(hfilem, hrecfm, hfipri, hlbtype, plb, krim, kl3d, kgrid, klench, &
                              hcomment, kresp)
    real(real32), intent(in), target :: plb(:, :, :)
    include 'fmwrit_lb.inc'
  end subroutine

  subroutine write_boundary64(hfilem, hrecfm, hfipri, hlbtype, plb, krim, kl3d, kgrid, klench, &
                              hcomment, kresp)
    real(real64), intent(in), target :: plb(:, :, :)
    include 'fmwrit_lb.inc'
  end subroutine

  subroutine write_box32(hfilem, hrecfm, hfipri, hbudget, pfield, kgrid, hcomment, &
                         kxobox, kxebox, kyobox, kyebox, kresp)
    real(real32), intent(in), target :: pfield(..)
    include 'fmwritbox.inc'
  end subroutine

  subroutine write_box64(hfilem, hrecfm, hfipri, hbudget, pfield, kgrid, hcomment, &
                         kxobox, kxebox, kyobox, kyebox, kresp)
    real(real64), intent(in), target :: pfield(..)
    include 'fmwritbox.inc'
  end subroutine
end module

module modi_fmwrit_ll
  use mode_fmwrit
end module
