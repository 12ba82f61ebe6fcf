! Runs the steps on its command line on the FM-file F, and prints each one's KRESP and results.
!   open ACTION | close | kill | put NAME COUNT FIRST | many FIRST LAST | get NAME COUNT
! A field holds FIRST, FIRST + 1, ...; `many` writes A00000 and so on, each with its number first.
program script
  use, intrinsic :: iso_fortran_env, only: output_unit, real64
  use checks
  use modi_fm_ll
  implicit none
  integer :: next, iresp, articles, grid, length, i
  character(len=100) :: comment
  character(len=6) :: name
  real(real64), allocatable :: values(:)

  next = 1
  do while (next <= command_argument_count())
    select case (argument(next))
    case ('open')
      call fmopen_ll('F', argument(next + 1), 'LISTING', 1, 2, 0, articles, iresp)
      if (isp == 1) print *, 'open', iresp, articles
      next = next + 2
    case ('close')
      call fmclos_ll('F', 'KEEP', 'LISTING', iresp)
      call expect(iresp, 0, 'close')
      next = next + 1
    case ('put')
      call put(argument(next + 1), integer_argument(next + 2), integer_argument(next + 3))
      next = next + 4
    case ('many')
      do i = integer_argument(next + 1), integer_argument(next + 2)
        write (name, '(a, i5.5)') 'A', i
        call put(name, 1 + mod(i, 7), i)
      end do
      next = next + 3
    case ('get')
      values = spread(-1, 1, integer_argument(next + 2))
      call fmread('F', argument(next + 1), 'LISTING', '--', values, grid, length, comment, iresp)
      if (isp == 1) print *, 'get', iresp, values(1), values(size(values))
      next = next + 3
    case ('kill')
      flush (output_unit)
      call kill(getpid(), 9)
    case default
      error stop 'unknown step'
    end select
  end do

contains

  subroutine put(article, count, first)
    character(len=*), intent(in) :: article
    integer, intent(in) :: count, first
    integer :: j

    call fmwrit('F', article, 'LISTING', '--', [(real(first + j, real64), j=0, count - 1)], &
                1, 1, 'K', iresp)
    call expect(iresp, 0, article)
  end subroutine
end program
