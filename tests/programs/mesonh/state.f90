! state ACTION IMAX JMAX JPHEXT NHALO COLUMNS: saves or loads fields, lateral boundaries and boxes,
! with the model's modules, keywords and margins.
program state
  use decomposition
  use mode_fm
  use mode_fmread
  use mode_fmwrit
  implicit none
  character(len=4), parameter :: kinds(4) = ['LBX ', 'LBXU', 'LBY ', 'LBYV']
  integer, parameter :: levels = 3, rim = 3
  integer :: iresp, articles, grid, length, i
  character(len=100) :: comment

  call split_domain()
  call fmopen_ll(hfilem='F', haction=argument(1), hfipri='OUT', knprar=50, kftype=2, kverb=0, &
                 kninar=articles, kresp=iresp, oparallelio=.false.)
  call expect(iresp, 0, 'open')
  if (argument(1) == 'WRITE') then
    call fmwrit(hfilem='F', hrecfm='THT', hfipri='OUT', hdir='XY', pfield=own(.true.), kgrid=1, &
                klench=1, hcomment='K', kresp=iresp)
    call expect(iresp, 0, 'THT')
    do i = 1, size(kinds)
      call write_strips(kinds(i), kinds(i), rim)
    end do
    call write_strips('NO_RIM', 'LBX', 0)
    call write_boxes()
  else
    call read_field()
    do i = 1, size(kinds)
      call read_strips(kinds(i), kinds(i), rim, rim)
      call read_strips(kinds(i), kinds(i), 1, rim)
    end do
    call read_strips('NO_RIM', 'LBX', 0, 0)
  end if
  call fmclos_ll(hfilem='F', hstatu='KEEP', hfipri='OUT', kresp=iresp, oparallelio=.false.)
  call expect(iresp, 0, 'close')

contains

  function own(writing)
    logical, intent(in) :: writing
    real, allocatable :: own(:, :, :)

    own = field_at(all_held(1), all_held(2), levels, writing)
  end function

  subroutine write_strips(name, hlbtype, krim)
    character(len=*), intent(in) :: name, hlbtype
    integer, intent(in) :: krim

    call fmwrit_lb(hfilem='F', hrecfm=name, hfipri='OUT', hlbtype=hlbtype, &
                   plb=strips(hlbtype, krim, levels, .true.), krim=krim, kl3d=2*(krim + border), &
                   kgrid=2, klench=2, hcomment='lb', kresp=iresp)
    call expect(iresp, 0, name)
  end subroutine

  subroutine read_strips(name, hlbtype, krim, stored_rim)
    character(len=*), intent(in) :: name, hlbtype
    integer, intent(in) :: krim, stored_rim
    real, allocatable :: wanted(:, :, :), found(:, :, :)

    allocate (wanted, source=strips(hlbtype, krim, levels, .false.))
    allocate (found, mold=wanted)
    found = poison
    call fmread_lb(hfilem='F', hrecfm=name, hfipri='OUT', hlbtype=hlbtype, plb=found, krim=krim, &
                   kl3d=2*(stored_rim + border), kgrid=grid, klench=length, hcomment=comment, &
                   kresp=iresp)
    call expect(iresp, 0, name)
    call check(all(found == wanted) .and. grid == 2 .and. comment(:length) == 'lb', name)
  end subroutine

  subroutine write_boxes()
    real, allocatable :: field(:, :, :), budget(:, :, :)

    allocate (field, source=own(.true.))
    call fmwritbox(hfilem='F', hrecfm='BOX', hfipri='OUT', hbudget='OTHER', pfield=field, kgrid=3, &
                   hcomment=' box  ', kxobox=1, kxebox=9, kyobox=4, kyebox=lengths(2), kresp=iresp)
    call expect(iresp, 0, 'a box that takes in the border')
    call fmwritbox('F', 'POINT', 'OUT', 'OTHER', field(:, :, 2), 0, '', 12, 12, 2, 2, iresp)
    call expect(iresp, 0, 'a box of one point')
    allocate (budget, source=field_at(among(written(:, 1), 7, 13), among(written(:, 2), 3, 8), &
                                      levels, .true.))
    call fmwritbox('F', 'BUDGET', 'OUT', 'BUDGET', spread(spread(budget, 4, 2), 5, 1), 1, 'b', &
                   7, 13, 3, 8, iresp)
    call expect(iresp, 0, 'a budget')
  end subroutine

  subroutine read_field()
    real, allocatable :: found(:, :, :)

    allocate (found, source=0*own(.false.))
    call fmread('F', 'THT', 'OUT', 'XY', found, grid, length, comment, iresp)
    call check(iresp == 0 .and. all(found == own(.false.)), 'THT')
  end subroutine
end program
