! Writes and reads back a field of every type and rank, in the program's default real kind.
program types
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  use checks
  use modd_type_date
  use mode_fmread
  use mode_fmwrit
  implicit none

  type :: station
    real :: height
    integer :: number
    character :: flag
  end type

  character(len=28), parameter :: f = 'TYPES'
  integer :: i, iresp, articles, grid, length
  character(len=100) :: comment
  real :: x(2, 3, 2, 2, 2, 2)

  x = reshape([(i + 0.25, i=1, size(x))], shape(x))
  ! These two routines are called without an interface.
  call fmopen_ll(f, 'write', 'LISTING', 1, 2, 0, articles, iresp)
  call expect(iresp + articles, 0, 'a new file')
  call write_all()
  call fmclos_ll(f, 'keep', 'LISTING', iresp)
  call fmopen_ll(f, 'READ', 'LISTING', 0, 2, 0, articles, iresp)
  call expect(articles, 19, 'articles')
  call read_reals()
  call read_others()
  call fmclos_ll(f, 'KEEP', 'LISTING', iresp)
  call expect(iresp, 0, 'close')

contains

  subroutine write_all()
    type(station), target :: stations(3)

    stations = [(station(10.0*i, i, 'a'), i=1, 3)]
    call fmwrit(f, 'X0', 'LISTING', '--', x(1, 1, 1, 1, 1, 1), 0, 0, '', iresp)
    call fmwrit(f, 'X1', 'LISTING', '--', x(:, 1, 1, 1, 1, 1), 1, 100, 'padded', iresp)
    call fmwrit(f, 'X2', 'LISTING', '--', x(:, :, 1, 1, 1, 1), 2, 3, 'cut short', iresp)
    call fmwrit(f, 'X3', 'LISTING', '--', x(:, :, :, 1, 1, 1), 3, 0, '', iresp)
    call fmwrit(f, 'X4', 'LISTING', '--', x(:, :, :, :, 1, 1), 4, 0, '', iresp)
    call fmwrit(f, 'X5', 'LISTING', '--', x(:, :, :, :, :, 1), 5, 0, '', iresp)
    call fmwrit_ll(f, 'X6', 'LISTING', '--', x, 8, 0, '', iresp)
    call fmwrit(f, 'SECTION', 'LISTING', '--', x(2, 3:1:-2, 1, :, 1, 1), 0, 0, '', iresp)
    call fmwrit(f, 'COMPONENT', 'LISTING', '--', stations%height, 0, 0, '', iresp)
    call fmwrit(f, 'DOUBLE', 'LISTING', '--', 0.1_real64, 0, 0, '', iresp)
    call fmwrit(f, 'N0', 'LISTING', '--', -7, 0, 0, '', iresp)
    call fmwrit(f, 'N2', 'LISTING', '--', reshape([1, 2, 3, 4], [2, 2]), 0, 0, '', iresp)
    call fmwrit(f, 'LONG', 'LISTING', '--', [2_int64**40], 0, 0, '', iresp)
    call fmwrit(f, 'L0', 'LISTING', '--', .true., 0, 0, '', iresp)
    call fmwrit(f, 'L1', 'LISTING', '--', [.false., .true.], 0, 0, '', iresp)
    call fmwrit(f, 'TEXT', 'LISTING', '--', 'Meso NH ', 0, 0, '', iresp)
    call fmwrit(f, 'EMPTY', 'LISTING', '--', '', 0, 0, '', iresp)
    call fmwrit(f, 'DTCUR', 'LISTING', '--', date_time(date(1999, 12, 27), 3600.5), 0, 0, '', iresp)
  end subroutine

  subroutine read_reals()
    real :: y(2, 3, 2, 2, 2, 2)
    real(real32) :: single
    type(station), target :: stations(3)

    y = 0
    call fmread(f, 'X0', 'LISTING', '--', y(1, 1, 1, 1, 1, 1), grid, length, comment, iresp)
    call fmread(f, 'X1', 'LISTING', '--', y(:, 1, 1, 1, 1, 1), grid, length, comment, iresp)
    call check(grid == 1 .and. length == 100 .and. comment == 'padded', 'a long comment')
    call fmread(f, 'X2', 'LISTING', '--', y(:, :, 1, 1, 1, 1), grid, length, comment, iresp)
    call check(grid == 2 .and. length == 3 .and. comment == 'cut', 'a short comment')
    call fmread(f, 'X5', 'LISTING', '--', y(:, :, :, :, :, 1), grid, length, comment, iresp)
    call check(all(y(:, :, :, :, :, 1) == x(:, :, :, :, :, 1)), 'X5')
    call fmread_ll(f, 'X6', 'LISTING', '--', y, grid, length, comment, iresp)
    call check(all(y == x), 'X6')

    y = 0
    call fmread(f, 'SECTION', 'LISTING', '--', y(2, 3:1:-2, 1, :, 1, 1), grid, length, &
                comment, iresp)
    call check(count(y == x) == 4 .and. count(y /= 0) == 4, 'a section')
    stations = station(0, 5, 'b')
    call fmread(f, 'COMPONENT', 'LISTING', '--', stations%height, grid, length, comment, iresp)
    call check(all(stations%height == [10, 20, 30] .and. stations%number == 5), 'a component')
    call fmread(f, 'DOUBLE', 'LISTING', '--', single, grid, length, comment, iresp)
    call check(single == 0.1_real32, 'rounding')
  end subroutine

  subroutine read_others()
    integer :: n0, n2(2, 2)
    integer(int64) :: long(1)
    logical :: l0, l1(2)
    character(len=8) :: text
    character(len=0) :: empty
    type(date_time) :: t

    call fmread(f, 'N0', 'LISTING', '--', n0, grid, length, comment, iresp)
    call fmread(f, 'N2', 'LISTING', '--', n2, grid, length, comment, iresp)
    call fmread(f, 'LONG', 'LISTING', '--', long, grid, length, comment, iresp)
    call check(n0 == -7 .and. all([n2] == [1, 2, 3, 4]) .and. long(1) == 2_int64**40, 'integers')
    call fmread(f, 'L0', 'LISTING', '--', l0, grid, length, comment, iresp)
    call fmread(f, 'L1', 'LISTING', '--', l1, grid, length, comment, iresp)
    call check(l0 .and. l1(2) .and. .not. l1(1), 'logicals')
    call fmread(f, 'TEXT', 'LISTING', '--', text, grid, length, comment, iresp)
    call check(text == 'Meso NH', 'a string')
    call fmread(f, 'EMPTY', 'LISTING', '--', empty, grid, length, comment, iresp)
    call expect(iresp, 0, 'an empty string')
    call fmread(f, 'DTCUR', 'LISTING', '--', t, grid, length, comment, iresp)
    call check(all([t%tdate%year, t%tdate%month, t%tdate%day] == [1999, 12, 27]), 'a day')
    call check(t%time == 3600.5, 'a time')
  end subroutine
end program
