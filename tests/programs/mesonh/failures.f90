! Every rank gets the code of a failure, even when only one rank is at fault. Needs 2 ranks.
program failures
  use, intrinsic :: iso_fortran_env, only: output_unit, real32, real64
  use checks
  use modd_type_date
  use modi_fm_ll
  use modi_io_ll
  implicit none
  integer :: iresp, unit, articles, grid, length
  character(len=100) :: comment
  real :: x(4, 6)

  x = 1
  call open_ll(unit=unit, file='OUT', action='WRITE', iostat=iresp)
  call bad_opens()
  call fmopen_ll('F', 'WRITE', 'OUT', 0, 2, 0, articles, iresp)
  call bad_writes()
  call bad_splits()
  call fmclos_ll('F', 'KEEP', 'OUT', iresp)
  call fmopen_ll('F', 'READ', 'OUT', 0, 2, 0, articles, iresp)
  call expect(articles, 2, 'failed writes leave nothing')
  call bad_reads()
  call bad_closes()
  call close_ll('OUT')

contains

  subroutine refused(name, action, code)
    character(len=*), intent(in) :: name, action
    integer, intent(in) :: code

    call fmopen_ll(name, action, 'OUT', 0, 2, 0, articles, iresp)
    call expect(iresp, code, 'opening '//name)
    call fmlook_ll(name//'.des', 'OUT', unit, iresp)
    call expect(iresp + unit, -2, name//'.des stays open')
    call fmlook_ll(name//'.lfi', 'OUT', unit, iresp)
    call expect(iresp, -1, name//'.lfi stays open')
  end subroutine

  subroutine bad_opens()
    call refused('', 'READ', -45)
    call refused(repeat('N', 29), 'WRITE', -49)
    call refused('F', 'READWRITE', 99)
    call refused('F', merge('READ ', 'WRITE', isp == 1), 99)
    call refused('ABSENT', 'READ', 2)
    call refused('ONLY_DES', 'READ', -9)
    call refused('JUNK', 'WRITE', -10)
    call fmlook_ll('OTHER', 'OTHER', unit, iresp)
    call check(iresp == 0 .and. unit == output_unit, 'a listing that is not open')
  end subroutine

  subroutine bad_write(name, split, kgrid, klench, code)
    character(len=*), intent(in) :: name, split
    integer, intent(in) :: kgrid, klench, code

    call fmwrit('F', name, 'OUT', split, x, kgrid, klench, 'comment', iresp)
    call expect(iresp, code, 'writing '//name)
  end subroutine

  subroutine bad_writes()
    call fmwrit('F', 'X', 'OUT', '--', x, 0, 0, '', iresp)
    call fmwrit('F', 'HUGE', 'OUT', '--', 1e100_real64, 0, 0, '', iresp)
    call bad_write('GRID', '--', merge(0, 9, isp == 1), 0, -46)
    call bad_write('NEGATIVE', '--', 0, -1, -55)
    call bad_write('WORDY', '--', 0, 101, -57)
    call bad_write('SEVENTEEN_LETTERS', '--', 0, 0, -15)
    call bad_write(' ', '--', 0, 0, -18)
    call bad_write('***', '--', 0, 0, -15)
    call bad_write('DIRECTION', 'YX', 0, 0, 99)
    call bad_write(merge('A', 'B', isp == 1), '--', 0, 0, 99)
    call fmwrit('F', 'EMPTY', 'OUT', '--', x(:0, :), 0, 0, '', iresp)
    call expect(iresp, -40, 'no values')
    call fmwrit('F', 'ELEVEN_LONG', 'OUT', '--', date_time(date(1, 1, 1), 0), 0, 0, '', iresp)
    call expect(iresp, -15, 'no room for %TDATE')
    call fmwrit(merge('F', 'G', isp == 1), 'X', 'OUT', '--', x, 0, 0, '', iresp)
    call expect(iresp, -61, 'not open')
    call fmread('F', 'X', 'OUT', '--', x, grid, length, comment, iresp)
    call expect(iresp, -61, 'reading a file that is open for writing')
    call fmopen_ll('F', 'READ', 'OUT', 0, 2, 0, articles, iresp)
    call expect(iresp, 99, 'already open')
  end subroutine

  subroutine bad_splits()
    call bad_write('NO_DOMAIN', 'XY', 0, 0, -102)
    call set_domain_ll(4, 4, isp, 1, 2, 4, 1, iresp)
    call expect(iresp, -102, 'overlapping parts')
    call set_domain_ll(4, 4, 2*isp - 1, 1, 2, 4, 1, iresp)
    call expect(iresp, 0, 'a domain')
    call fmwrit('F', 'X', 'OUT', 'XY', x(:, :7 - isp), 0, 0, '', iresp)
    call expect(iresp, -63, 'a shape that is wrong on one rank')
    call fmwrit('F', 'X', 'OUT', 'XY', spread(x, 3, isp), 0, 0, '', iresp)
    call expect(iresp, 99, 'levels that differ')
  end subroutine

  subroutine bad_reads()
    integer :: n
    real(real32) :: single

    x = 5
    grid = 7
    call fmread('F', 'ABSENT', 'OUT', '--', x, grid, length, comment, iresp)
    call expect(iresp, -47, 'no such article')
    call fmread('F', 'X', 'OUT', 'XY', x, grid, length, comment, iresp)
    call expect(iresp, -63, 'another size')
    call check(all(x == 5) .and. grid == 7, 'a failure changes nothing')
    call fmread('F', 'HUGE', 'OUT', '--', n, grid, length, comment, iresp)
    call expect(iresp, -101, 'a real as an integer')
    call fmread('F', 'HUGE', 'OUT', '--', single, grid, length, comment, iresp)
    call expect(iresp, -101, 'overflow')
    call bad_write('X', '--', 0, 0, -61)
    call fmread('F', 'X', 'OUT', '--', x, grid, length, comment, iresp)
    call check(iresp == 0 .and. all(x == 1), 'the file is still usable')
  end subroutine

  subroutine bad_closes()
    call fmclos_ll('', 'KEEP', 'OUT', iresp)
    call expect(iresp, -59, 'no name')
    call fmclos_ll(repeat('N', 29), 'KEEP', 'OUT', iresp)
    call expect(iresp, -60, 'a long name')
    call fmclos_ll('F', 'BURN', 'OUT', iresp)
    call expect(iresp, 99, 'a bad status')
    call fmclos_ll('F', 'Delete', 'OUT', iresp)
    call expect(iresp, 0, 'delete')
    call fmclos_ll('F', 'KEEP', 'OUT', iresp)
    call expect(iresp, -3, 'closed twice')
    call fmopen_ll('TYPE', 'WRITE', 'OUT', 0, 3, 0, articles, iresp)
    call fmclos_ll('TYPE', 'DELETE', 'OUT', iresp)
    call expect(iresp, -66, 'a bad file type')
  end subroutine
end program
