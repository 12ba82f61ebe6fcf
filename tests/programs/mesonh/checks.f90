! What the Fortran test programs share. None of them calls MPI_INIT or MPI_FINALIZE unless it says.
module checks
  use modd_io_ll, only: isp
  implicit none

contains

  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(len=*), intent(in) :: what

    if (holds) return
    print '(a, i0, 2a)', 'process ', isp, ' failed: ', what
    error stop
  end subroutine

  subroutine expect(found, wanted, what)
    integer, intent(in) :: found, wanted
    character(len=*), intent(in) :: what

    if (found /= wanted) print '(2(a, i0))', 'found ', found, ', not ', wanted
    call check(found == wanted, what)
  end subroutine

  function argument(number) result(text)
    integer, intent(in) :: number
    character(len=:), allocatable :: text
    integer :: length

    call get_command_argument(number, length=length)
    allocate (character(len=length) :: text)
    call get_command_argument(number, text)
  end function

  integer function integer_argument(number)
    integer, intent(in) :: number
    character(len=20) :: text

    call get_command_argument(number, text)
    read (text, *) integer_argument
  end function
end module
