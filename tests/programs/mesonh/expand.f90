! expand - IMAX JMAX JPHEXT NHALO COLUMNS: copies a field and its x strips from the FM-file Z,
! where they are compressed, to F.
program expand
  use decomposition
  use modi_fm_ll
  implicit none
  integer, parameter :: levels = 3, rim = 3
  integer :: iresp, articles, grid, length
  character(len=8) :: comment
  real, allocatable :: field(:, :, :), plb(:, :, :)

  call split_domain()
  allocate (field, mold=field_at(all_held(1), all_held(2), levels, .false.))
  allocate (plb, source=strips('LBXU', rim, levels, .false.))
  field = poison
  call fmopen_ll('Z', 'READ', 'OUT', 0, 2, 0, articles, iresp)
  call fmopen_ll('F', 'WRITE', 'OUT', 0, 2, 0, articles, iresp)

  call fmread('Z', 'CUT', 'OUT', 'XY', field, grid, length, comment, iresp)
  call check(iresp == -100 .and. all(field == poison), 'a damaged field changes nothing')
  call fmread('Z', 'THT', 'OUT', 'XY', field, grid, length, comment, iresp)
  call check(iresp == 0 .and. all(field /= poison), 'the halo is filled too')
  call fmwrit('F', 'THT', 'OUT', 'XY', field, grid, length, comment, iresp)
  call fmread_lb('Z', 'LBXU', 'OUT', 'LBXU', plb, rim, 2*(rim + border), grid, length, comment, &
                 iresp)
  call expect(iresp, 0, 'the strips')
  call fmwrit_lb('F', 'LBXU', 'OUT', 'LBXU', plb, rim, 2*(rim + border), grid, length, comment, &
                 iresp)

  call fmclos_ll('F', 'KEEP', 'OUT', iresp)
  call fmclos_ll('Z', 'KEEP', 'OUT', iresp)
end program
