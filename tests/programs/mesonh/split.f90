! split ACTION NX NY NZ COLUMNS HALO BORDER: moves split fields, in which each value is its own
! index in the file. This program starts and ends MPI itself.
program split
  use, intrinsic :: iso_fortran_env, only: real64
  use checks
  use mpi
  use modi_fm_ll
  implicit none
  real(real64), parameter :: poison = -1
  integer :: points(2), nz, grid(2), halo, border, rank, ranks, first(2), last(2), iresp, articles

  call mpi_init(iresp)
  call mpi_comm_rank(mpi_comm_world, rank, iresp)
  call mpi_comm_size(mpi_comm_world, ranks, iresp)
  points = [integer_argument(2), integer_argument(3)]
  nz = integer_argument(4)
  grid = [integer_argument(5), ranks/integer_argument(5)]
  halo = integer_argument(6)
  border = integer_argument(7)
  first = [mod(rank, grid(1)), rank/grid(1)]*points/grid + 1
  last = ([mod(rank, grid(1)), rank/grid(1)] + 1)*points/grid
  call set_domain_ll(points(1), points(2), first(1), first(2), last(1) - first(1) + 1, &
                     last(2) - first(2) + 1, halo, iresp, khext=border)
  call expect(iresp, 0, 'the domain')

  call fmopen_ll('F', argument(1), 'LISTING', 0, 2, 0, articles, iresp)
  call expect(iresp, 0, 'open')
  if (argument(1) == 'WRITE') call write_all(field(.true.), line(1, .true.), line(2, .true.))
  if (argument(1) == 'READ') call read_all(field(.false.), line(1, .false.), line(2, .false.))
  call fmclos_ll('F', 'KEEP', 'LISTING', iresp)
  call expect(iresp, 0, 'close')
  call mpi_finalize(iresp)

contains

  ! Indices along a direction. What lies outside the file, or is not ours to write, is poison.
  function line(along, writing)
    integer, intent(in) :: along
    logical, intent(in) :: writing
    real(real64) :: line(first(along) - halo:last(along) + halo)
    integer :: i, nearest

    line = poison
    if (any(last < first)) return
    do i = max(lbound(line, 1), 1 - border), min(ubound(line, 1), points(along) + border)
      nearest = max(1, min(i, points(along)))
      if (writing .and. (nearest < first(along) .or. nearest > last(along))) cycle
      line(i) = i - 1 + border
    end do
  end function

  function field(writing)
    logical, intent(in) :: writing
    real(real64), allocatable :: field(:, :, :)
    integer :: j, k, lengths(2)

    lengths = points + 2*border
    associate (x => line(1, writing), y => line(2, writing))
      allocate (field(size(x), size(y), nz))
      do k = 1, nz
        do j = 1, size(y)
          field(:, j, k) = merge(poison, x + lengths(1)*(y(j) + lengths(2)*(k - 1)), &
                                 x == poison .or. y(j) == poison)
        end do
      end do
    end associate
  end function

  subroutine write_all(xy, x, y)
    real(real64), intent(in) :: xy(:, :, :), x(:), y(:)

    call fmwrit('F', 'XHAT', 'LISTING', 'XX', x, 2, 1, 'x', iresp)
    call fmwrit('F', 'THT', 'LISTING', 'XY', xy, 1, 2, 'xy', iresp)
    call fmwrit('F', 'YHAT', 'LISTING', 'YY', y, 3, 1, 'y', iresp)
    call fmwrit('F', 'MASK', 'LISTING', 'XY', int(xy(:, :, 1)), 4, 0, '', iresp)
  end subroutine

  subroutine read_all(xy, x, y)
    real(real64), intent(in) :: xy(:, :, :), x(:), y(:)
    real(real64), allocatable :: twice(:, :, :), found(:)
    integer :: mask(size(x), size(y)), kgrid, length
    character(len=2) :: comment

    allocate (twice(2*size(x), size(y), nz), source=poison)
    call fmread('F', 'THT', 'LISTING', 'XY', twice(::2, :, :), kgrid, length, comment, iresp)
    call check(iresp == 0 .and. kgrid == 1 .and. comment == 'xy', 'the label')
    call check(all(twice(::2, :, :) == xy) .and. all(twice(2::2, :, :) == poison), 'XY')
    mask = -1
    call fmread('F', 'MASK', 'LISTING', 'XY', mask, kgrid, length, comment, iresp)
    call check(all(mask == xy(:, :, 1)), 'integers')
    found = spread(poison, 1, size(x))
    call fmread('F', 'XHAT', 'LISTING', 'XX', found, kgrid, length, comment, iresp)
    call check(all(found == x), 'XX')
    found = spread(poison, 1, size(y))
    call fmread('F', 'YHAT', 'LISTING', 'YY', found, kgrid, length, comment, iresp)
    call check(all(found == y), 'YY')
  end subroutine
end program
