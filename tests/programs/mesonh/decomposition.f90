! A stand-in for the model's MODE_ll. Indices count from 1 at the file's border, as in the model.
module decomposition
  use checks
  use modd_io_ll, only: isnproc
  use mode_fm, only: set_domain_ll
  implicit none
  real, parameter :: poison = -1
  integer :: border, lengths(2)
  integer :: held(2, 2), written(2, 2)  ! the first and the last index, along x and y

contains

  ! Arguments 2 to 6 are IMAX, JMAX, JPHEXT, NHALO and the columns of processes. Each part is
  ! wider than the one before, so the first are narrow enough for a strip to cross them.
  subroutine split_domain()
    integer :: points(2), grid(2), place(2), first(2), last(2), halo, iresp

    call initio_ll()
    points = [integer_argument(2), integer_argument(3)]
    border = integer_argument(4)
    halo = integer_argument(5)
    grid = [integer_argument(6), isnproc/integer_argument(6)]
    place = [mod(isp - 1, grid(1)), (isp - 1)/grid(1)]
    first = points*place*(place + 1)/(grid*(grid + 1)) + 1
    last = points*(place + 1)*(place + 2)/(grid*(grid + 1))
    lengths = points + 2*border
    written(1, :) = merge(1, first + border, first == 1)
    written(2, :) = merge(lengths, last + border, last == points)
    held(1, :) = merge(1, first + border - halo, first == 1)
    held(2, :) = merge(lengths, last + border + halo, last == points)
    call set_domain_ll(points(1), points(2), first(1), first(2), last(1) - first(1) + 1, &
                       last(2) - first(2) + 1, halo, iresp, khext=border)
    call expect(iresp, 0, 'the domain')
  end subroutine

  ! The indices from LOW to HIGH that lie within ENDS.
  function among(ends, low, high)
    integer, intent(in) :: ends(2), low, high
    integer, allocatable :: among(:)
    integer :: i

    among = [(i, i=max(low, ends(1)), min(high, ends(2)))]
  end function

  function all_held(along)
    integer, intent(in) :: along
    integer, allocatable :: all_held(:)

    all_held = among(held(:, along), 1, lengths(along))
  end function

  ! Each value tells its place. For a write, those that are another process's to write are poison.
  function field_at(x, y, levels, writing) result(field)
    integer, intent(in) :: x(:), y(:), levels
    logical, intent(in) :: writing
    real :: field(size(x), size(y), levels)
    integer :: i, j, k

    do concurrent(i=1:size(x), j=1:size(y), k=1:levels)
      field(i, j, k) = x(i) + 100*y(j) + 10000*k
      if (writing .and. any([x(i), y(j)] < written(1, :) .or. [x(i), y(j)] > written(2, :))) &
        field(i, j, k) = poison
    end do
  end function

  ! This process's PLB.
  function strips(hlbtype, rim, levels, writing)
    character(len=*), intent(in) :: hlbtype
    integer, intent(in) :: rim, levels
    logical, intent(in) :: writing
    real, allocatable :: strips(:, :, :)
    integer :: cut, shift, width

    cut = merge(1, 2, hlbtype(3:3) == 'X')
    shift = len_trim(hlbtype) - 3
    width = rim + border
    associate (inside => [among(held(:, cut), 1 + shift, width + shift), &
                          among(held(:, cut), lengths(cut) - width + 1, lengths(cut))])
      if (size(inside) == 0) then
        ! The model has both kinds of empty array.
        allocate (strips(0, 0, merge(levels, 0, mod(isp, 2) == 0)))
      else if (cut == 1) then
        strips = field_at(inside, all_held(2), levels, writing)
      else
        strips = field_at(all_held(1), inside, levels, writing)
      end if
    end associate
  end function
end module
