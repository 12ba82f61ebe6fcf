! Calls each routine whose arguments have grown, through first_modules.f90.
program first_program
  use mode_fm
  use mode_fmread
  use mode_fmwrit
  use mode_io_ll
  implicit none
  real(8) :: values(3) = 0
  character(len=100) :: comment
  integer :: codes(8), unit, articles, grid, length

  call open_ll(unit, 'listing', mode='GLOBAL', iostat=codes(1), action='WRITE')
  call fmopen_ll('fields', 'WRITE', 'listing', 0, 2, 0, articles, codes(2))
  call write_real64('fields', 'A', 'listing', '--', [1d0, 2d0, 3d0], 1, 2, 'ok', codes(3))
  call fmclos_ll('fields', 'KEEP', 'listing', codes(4))
  call fmopen_ll('fields', 'READ', 'listing', 0, 2, 0, articles, codes(5))
  call read_real64('fields', 'A', 'listing', '--', values, grid, length, comment, codes(6))
  call fmclos_ll('fields', 'KEEP', 'listing', codes(7))
  call close_ll('listing', codes(8))
  if (any(codes /= 0) .or. any(nint(values) /= [1, 2, 3]) .or. comment(:length) /= 'ok') error stop
end program
