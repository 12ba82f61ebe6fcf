! fm_file PATH SIDE COLUMNS PASSES: writes and reads a model's state of 200 fields, through weftio
! and by gathering, on a domain of SIDE by SIDE points that is split into COLUMNS along x.
! Prints each method's best times as JSON. Every read is checked, halo included.
program fm_file
  use, intrinsic :: iso_fortran_env, only: real64
  use gathered
  use modd_io_ll, only: isnproc, isp
  use modi_fm_ll
  use modi_io_ll
  use mpi
  implicit none
  ! Of every 20 fields, 8 are scalars, 1 is a profile, 6 are surfaces and 5 are volumes.
  integer, parameter :: fields = 200, levels = 52
  character(len=*), parameter :: kinds = '00000000122222233333'
  character(len=*), parameter :: methods(2) = ['weftio', 'gather'], actions(2) = ['WRITE', 'READ ']

  type :: field
    character :: kind
    real(real64), allocatable :: values(:, :, :)
  end type

  type(field) :: state(fields)
  character(len=:), allocatable :: path
  integer, allocatable :: parts(:, :, :)
  real(real64) :: best(2, 2)
  integer :: side, pass, method, iresp

  call initio_ll()
  path = argument(1)
  side = number_argument(2)
  call split_domain(number_argument(3))
  call allocate_state()
  best = huge(best)
  do pass = 1, number_argument(4)
    do method = 1, size(methods)
      call run_pass(method, best(:, method))
    end do
  end do
  if (isp == 1) call print_results()

contains

  function argument(position)
    integer, intent(in) :: position
    character(len=:), allocatable :: argument
    character(len=4096) :: padded

    call get_command_argument(position, padded)
    argument = trim(padded)
  end function

  integer function number_argument(position)
    integer, intent(in) :: position
    character(len=20) :: text

    text = argument(position)
    read (text, *) number_argument
  end function

  subroutine require(holds, what)
    logical, intent(in) :: holds
    character(len=*), intent(in) :: what

    if (holds) return
    print '(2a)', 'bench: ', what
    error stop
  end subroutine

  subroutine split_domain(columns)
    integer, intent(in) :: columns
    integer :: grid(2), place(2), process

    grid = [columns, isnproc/columns]
    allocate (parts(2, 2, 0:isnproc - 1))
    do process = 0, isnproc - 1
      place = [mod(process, columns), process/columns]
      parts(1, :, process) = 2 + side*place/grid
      parts(2, :, process) = 1 + side*(place + 1)/grid
    end do
    associate (first => parts(1, :, isp - 1), last => parts(2, :, isp - 1))
      call set_domain_ll(side, side, first(1) - 1, first(2) - 1, last(1) - first(1) + 1, &
                         last(2) - first(2) + 1, 1, iresp)
    end associate
    call require(iresp == 0, 'the domain cannot be split')
  end subroutine

  subroutine allocate_state()
    integer :: n, at

    do n = 1, fields
      at = 1 + mod(n - 1, len(kinds))
      state(n)%kind = kinds(at:at)
      associate (x => parts(:, 1, isp - 1), y => parts(:, 2, isp - 1), kind => state(n)%kind)
        if (kind < '2') then
          allocate (state(n)%values(merge(1, levels, kind == '0'), 1, 1))
        else
          allocate (state(n)%values(x(1) - 1:x(2) + 1, y(1) - 1:y(2) + 1, &
                                    merge(1, levels, kind == '2')))
        end if
      end associate
    end do
  end subroutine

  ! Sets every value to one that tells its place and the pass, and says whether each had it already.
  logical function restore_state() result(was_right)
    real(real64) :: value
    integer :: n, i, j, k

    was_right = .true.
    do n = 1, fields
      associate (values => state(n)%values)
        do k = 1, size(values, 3)
          do j = lbound(values, 2), ubound(values, 2)
            do i = lbound(values, 1), ubound(values, 1)
              value = i + 1e4_real64*j + 1e8_real64*(k + 100*(n + fields*pass))
              was_right = was_right .and. abs(values(i, j, k) - value) <= 0
              values(i, j, k) = value
            end do
          end do
        end do
      end associate
    end do
  end function

  subroutine clear_state()
    integer :: n

    do n = 1, fields
      state(n)%values = -1
    end do
  end subroutine

  subroutine run_pass(method, best)
    integer, intent(in) :: method
    real(real64), intent(inout) :: best(2)
    real(real64) :: start
    integer :: action

    call clear_state()
    call require(.not. restore_state(), 'the check passes wrong values')
    do action = 1, size(actions)
      if (actions(action) == 'READ') call clear_state()
      call mpi_barrier(mpi_comm_world, iresp)
      start = mpi_wtime()
      if (methods(method) == 'weftio') call through_weftio(actions(action))
      if (methods(method) == 'gather') call by_gathering(actions(action))
      call mpi_barrier(mpi_comm_world, iresp)
      best(action) = min(best(action), mpi_wtime() - start)
    end do
    call require(restore_state(), methods(method)//' read wrong values')
    if (isp == 1) call unlink(path//'.lfi')
    if (isp == 1) call unlink(path//'.des', iresp)
  end subroutine

  subroutine through_weftio(action)
    character(len=*), intent(in) :: action
    character(len=16) :: name
    integer :: n, articles

    call fmopen_ll(path, action, 'LISTING', fields, 2, 0, articles, iresp)
    call require(iresp == 0, 'FMOPEN_ll failed')
    do n = 1, fields
      write (name, '(a, i0)') 'FIELD', n
      associate (values => state(n)%values)
        select case (state(n)%kind)
        case ('0')
          call move(action, name, '--', values(1, 1, 1))
        case ('1')
          call move(action, name, '--', values(:, 1, 1))
        case ('2')
          call move(action, name, 'XY', values(:, :, 1))
        case ('3')
          call move(action, name, 'XY', values)
        end select
      end associate
    end do
    call fmclos_ll(path, 'KEEP', 'LISTING', iresp)
    call require(iresp == 0, 'FMCLOS_ll failed')
  end subroutine

  subroutine move(action, name, hdir, values)
    character(len=*), intent(in) :: action, name, hdir
    real(real64), intent(inout) :: values(..)
    character(len=100) :: comment
    integer :: grid, length

    if (action == 'WRITE') call fmwrit(path, name, 'LISTING', hdir, values, 1, 100, name, iresp)
    if (action == 'READ') &
      call fmread(path, name, 'LISTING', hdir, values, grid, length, comment, iresp)
    call require(iresp == 0, action//' of '//trim(name)//' failed')
  end subroutine

  subroutine by_gathering(action)
    character(len=*), intent(in) :: action
    integer :: n

    call open_gathered(path//'.lfi', action, parts)
    do n = 1, fields
      if (state(n)%kind < '2') then
        if (action == 'WRITE') call write_whole(state(n)%values(:, 1, 1))
        if (action == 'READ') call read_whole(state(n)%values(:, 1, 1))
      else
        if (action == 'WRITE') call write_split(state(n)%values)
        if (action == 'READ') call read_split(state(n)%values)
      end if
    end do
    call close_gathered()
  end subroutine

  subroutine print_results()
    real(real64) :: bytes
    integer :: n

    bytes = 0
    do n = 1, fields
      bytes = bytes + 8*merge(real(side + 2, real64)**2*size(state(n)%values, 3), &
                              real(size(state(n)%values), real64), state(n)%kind >= '2')
    end do
    print '(a, i0, a, es15.8, 2(3a, es12.5, a, es12.5, a), a)', '{"ranks": ', isnproc, &
      ', "bytes": ', bytes, (', "', methods(method), '": {"write": ', best(1, method), &
                             ', "read": ', best(2, method), '}', method=1, size(methods)), '}'
  end subroutine
end program
