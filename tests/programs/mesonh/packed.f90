! packed ACTION IMAX 1 JPHEXT NHALO COLUMNS: a 2-D run, or a 1-D run if IMAX is 1.
program packed
  use decomposition
  use mode_fmread
  use mode_fmwrit
  implicit none
  integer :: iresp, articles, grid, length
  character(len=8) :: comment
  ! The model has these of its own, and calls SET_FMPACK_ll without a USE.
  logical :: l1d, l2d, lpack
  real, allocatable :: field(:, :, :)

  call split_domain()
  l1d = integer_argument(2) == 1
  l2d = .not. l1d
  lpack = .true.
  call set_fmpack_ll(l1d, l2d, lpack)
  call fmopen_ll('F', argument(1), 'OUT', 0, 2, 0, articles, iresp)
  field = field_at(all_held(1), all_held(2), 2, argument(1) == 'WRITE')
  if (argument(1) == 'WRITE') call write_all()
  if (argument(1) == 'READ') call read_all()
  call fmclos_ll('F', 'KEEP', 'OUT', iresp)

contains

  subroutine write_all()
    call fmwrit('F', 'REAL3', 'OUT', 'XY', field, 1, 0, '', iresp)
    call fmwrit('F', 'INTEGER2', 'OUT', 'XY', int(field(:, :, 1)), 1, 0, '', iresp)
    call fmwrit('F', 'REAL6', 'OUT', 'XY', reshape(field, [shape(field), 1, 1, 1]), 1, 0, '', iresp)
    call fmwrit('F', 'XHAT', 'OUT', 'XX', field(:, 1, 1), 1, 0, '', iresp)
    call fmwrit('F', 'WHOLE', 'OUT', '--', whole(), 1, 0, '', iresp)
    call fmwritbox('F', 'BOX', 'OUT', 'OTHER', field, 1, '', 1, 2, 1, lengths(2), iresp)
    if (l2d) call fmwrit_lb('F', 'LBXU', 'OUT', 'LBXU', strips('LBXU', 2, 2, .true.), 2, &
                            2*(2 + border), 1, 0, '', iresp)
  end subroutine

  function whole()
    real, allocatable :: whole(:, :, :)

    whole = field_at(among([1, 99], 1, 2*border + 1), all_held(2), 2, .false.)
  end function

  ! What a packed field gives back.
  function copied(values)
    real, intent(in) :: values(:, :, :)
    real, allocatable :: copied(:, :, :)

    copied = values
    if (size(values) == 0) return
    copied = spread(values(:, border + 1, :), 2, size(values, 2))
    if (l1d) copied = spread(copied(border + 1, :, :), 1, size(values, 1))
  end function

  subroutine read_all()
    real, allocatable :: found(:, :, :), wanted(:, :, :)
    integer :: numbers(size(field, 1), size(field, 2))

    allocate (wanted, source=copied(field))
    allocate (found, source=0*field)
    call fmread('F', 'REAL3', 'OUT', 'XY', found, grid, length, comment, iresp)
    call check(iresp == 0 .and. all(found == wanted), 'reals')
    call fmread('F', 'INTEGER2', 'OUT', 'XY', numbers, grid, length, comment, iresp)
    call check(iresp == 0 .and. all(numbers == wanted(:, :, 1)), 'integers')
    if (l2d) then
      wanted = copied(strips('LBXU', 1, 2, .false.))
      found = 0*wanted
      call fmread_lb('F', 'LBXU', 'OUT', 'LBXU', found, 1, 2*(2 + border), grid, length, comment, &
                     iresp)
      call check(iresp == 0 .and. all(found == wanted), 'strips')
    end if
    call set_fmpack_ll(l1d, l2d, .false.)
    call fmread('F', 'REAL3', 'OUT', 'XY', field, grid, length, comment, iresp)
    call expect(iresp, -63, 'the wrong flags')
  end subroutine
end program
