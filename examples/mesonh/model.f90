! A model in miniature. `model write` saves a 3-D field in an FM-file; `model read` loads and
! checks it, on any number of ranks.
program model
  use modd_io_ll, only: isp, isnproc
  use modi_fm_ll
  use modi_io_ll
  implicit none

  integer, parameter :: halo = 1
  integer :: nimax, njmax, nkmax
  character(len=28) :: cfile
  namelist /nam_model/ nimax, njmax, nkmax, cfile

  character(len=5) :: task
  character(len=:), allocatable :: listing_name
  integer :: listing, log, first(2), last(2), iresp
  real, allocatable :: theta(:, :, :)

  call get_command_argument(1, task)
  if (task /= 'write' .and. task /= 'read') error stop 'usage: model write|read'
  call initio_ll()
  call read_settings()

  ! Every rank writes the listing, and only the I/O rank's lines reach it.
  listing_name = trim(task)//'.listing'
  call open_ll(unit=listing, file=listing_name, action='WRITE', iostat=iresp)
  call check('opening the listing')
  call open_ll(unit=log, file=trim(task)//'.log', mode='SPECIFIC', action='WRITE', iostat=iresp)
  call check('opening the logs')

  call split_domain()
  if (task == 'write') call save_state()
  if (task == 'read') call load_state()

  call close_ll(trim(task)//'.log')
  call close_ll(listing_name)

contains

  subroutine read_settings()
    integer :: unit

    call open_ll(unit=unit, file='model.nam', action='READ', status='OLD', iostat=iresp)
    call check('opening model.nam')
    read (unit, nml=nam_model)
    call close_ll('model.nam')
  end subroutine

  ! Two columns of ranks if their number is even, else one.
  subroutine split_domain()
    integer :: ranks(2), place(2)

    ranks(1) = 2 - mod(isnproc, 2)
    ranks(2) = isnproc/ranks(1)
    place = [mod(isp - 1, ranks(1)), (isp - 1)/ranks(1)]
    first = place*[nimax, njmax]/ranks + 1
    last = (place + 1)*[nimax, njmax]/ranks
    call set_domain_ll(nimax, njmax, first(1), first(2), &
                       last(1) - first(1) + 1, last(2) - first(2) + 1, halo, iresp)
    call check('declaring the domain')
    allocate (theta(first(1) - halo:last(1) + halo, first(2) - halo:last(2) + halo, nkmax + 2))
    write (log, '(a, i0, 4(a, i0))') 'process ', isp, ' owns x ', first(1), ' to ', last(1), &
      ', y ', first(2), ' to ', last(2)
  end subroutine

  subroutine save_state()
    integer :: articles, des

    theta = initial_theta()
    call fmopen_ll(cfile, 'WRITE', listing_name, 4, 2, 5, articles, iresp)
    call check('opening the FM-file')
    call fmlook_ll(trim(cfile)//'.des', listing_name, des, iresp)
    write (des, nml=nam_model)
    call save_size('IMAX', nimax)
    call save_size('JMAX', njmax)
    call save_size('KMAX', nkmax)
    call fmwrit(cfile, 'THT', listing_name, 'XY', theta, 1, 13, 'X_Y_Z_THT (K)', iresp)
    call check('writing THT')
    call fmclos_ll(cfile, 'KEEP', listing_name, iresp)
    call check('closing the FM-file')
    write (listing, '(a, i0, a)') 'THT written by ', isnproc, ' processes'
  end subroutine

  subroutine save_size(name, points)
    character(len=*), intent(in) :: name
    integer, intent(in) :: points

    call fmwrit(cfile, name, listing_name, '--', points, 0, 0, '', iresp)
    call check('writing '//name)
  end subroutine

  subroutine load_state()
    integer :: articles, grid, length
    character(len=100) :: comment

    call fmopen_ll(cfile, 'READ', listing_name, 0, 2, 5, articles, iresp)
    call check('opening the FM-file')
    call fmread(cfile, 'THT', listing_name, 'XY', theta, grid, length, comment, iresp)
    call check('reading THT')
    call fmclos_ll(cfile, 'KEEP', listing_name, iresp)
    call check('closing the FM-file')
    if (.not. all(abs(theta - initial_theta()) <= 0)) error stop 'THT has changed'
    write (listing, '(2a, i0, a)') comment(:length), ' read back by ', isnproc, ' processes'
  end subroutine

  function initial_theta() result(field)
    real :: field(first(1) - halo:last(1) + halo, first(2) - halo:last(2) + halo, nkmax + 2)
    integer :: i, j, k

    do concurrent(i=lbound(field, 1):ubound(field, 1), j=lbound(field, 2):ubound(field, 2), &
                  k=1:nkmax + 2)
      field(i, j, k) = 280 + k + j/64.0 + i/4096.0
    end do
  end function

  subroutine check(step)
    character(len=*), intent(in) :: step

    if (iresp == 0) return
    print '(2a, i0)', step, ' failed with code ', iresp
    error stop
  end subroutine
end program
