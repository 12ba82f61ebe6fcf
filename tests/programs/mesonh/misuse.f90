! misuse - IMAX JMAX 1 1 2: bad lateral boundaries and boxes, some on one process only.
program misuse
  use decomposition
  use modi_fm_ll
  implicit none
  integer :: iresp, articles, grid, length
  character(len=8) :: comment
  real, allocatable :: plb(:, :, :), field(:, :, :)

  call split_domain()
  plb = strips('LBX', 1, 2, .true.)
  field = field_at(all_held(1), all_held(2), 2, .true.)
  call write_strips('LBX', plb, 1, 6, -30, 'the width comes first')
  call write_strips('LBX', plb, 1, 4, -61, 'not open')
  call fmopen_ll('F', 'WRITE', 'OUT', 0, 2, 0, articles, iresp)
  call write_strips('LBX', plb, 1, 4, 0, 'good strips')
  call write_strips('LBX', plb, 1, 2 + 2*isp, -30, 'the width on one process')
  call write_strips('LBZ', plb, 1, 4, 99, 'the type')
  call write_strips('LBX', plb, -1, 0, 99, 'a negative rim')
  call write_strips('LBX', plb, 500, 1002, 99, 'a rim wider than the domain')
  call write_strips('LBX', plb(isp:, :, :), 1, 4, -63, 'the shape on one process')
  call write_strips('LBX', plb(:, :, isp:), 1, 4, 99, 'levels that differ')
  call write_box('OTHER', field, 0, 3, 99, 'a corner below 1')
  call write_box('OTHER', field, 2, lengths(1) + 1, 99, 'a corner outside')
  call write_box('OTHER', field, 2, 2 + isp, 99, 'corners that differ')
  call write_box('OTHER', field, 3, 2, -40, 'an empty box')
  call write_box('BUDGET', field(:1, :, :), 1, 2, -63, 'a budget that is too small')
  call set_fmpack_ll(.false., .true., .true.)
  call fmwrit('F', 'LB', 'OUT', 'XY', field, 0, 0, '', iresp)
  call expect(iresp, -102, 'packing that would lose rows')
  call set_fmpack_ll(.false., .false., .false.)
  call fmclos_ll('F', 'KEEP', 'OUT', iresp)

  call fmopen_ll('F', 'READ', 'OUT', 0, 2, 0, articles, iresp)
  call expect(articles, 1, 'failed writes leave nothing')
  plb = 5
  call read_strips('F', 'ABSENT', 4, -47)
  call read_strips('F', 'LB', 6, -63)
  call read_strips('F', 'LB', 2, -63)
  call read_strips('G', 'LB', 4, -61)
  call check(all(plb == 5), 'a failed read changes nothing')
  call read_strips('F', 'LB', 4, 0)
  call check(all(plb == strips('LBX', 1, 2, .false.)), 'the good strips are still there')
  call fmclos_ll('F', 'KEEP', 'OUT', iresp)

contains

  subroutine write_strips(hlbtype, values, krim, kl3d, code, what)
    character(len=*), intent(in) :: hlbtype, what
    real, intent(in) :: values(:, :, :)
    integer, intent(in) :: krim, kl3d, code

    call fmwrit_lb('F', 'LB', 'OUT', hlbtype, values, krim, kl3d, 0, 0, '', iresp)
    call expect(iresp, code, what)
  end subroutine

  subroutine write_box(hbudget, values, first, last, code, what)
    character(len=*), intent(in) :: hbudget, what
    real, intent(in) :: values(:, :, :)
    integer, intent(in) :: first, last, code

    call fmwritbox('F', 'BOX', 'OUT', hbudget, values, 0, '', first, last, 1, 2, iresp)
    call expect(iresp, code, what)
  end subroutine

  subroutine read_strips(file, name, kl3d, code)
    character(len=*), intent(in) :: file, name
    integer, intent(in) :: kl3d, code

    call fmread_lb(file, name, 'OUT', 'LBX', plb, 1, kl3d, grid, length, comment, iresp)
    call expect(iresp, code, 'reading '//name)
  end subroutine
end program
