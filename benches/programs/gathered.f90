! MésoNH's own way with a field, for fm_file.f90 to compare with: the first process gathers it in a
! new array, copies it behind its label, and writes it through Fortran's big-endian conversion.
! It is spared the index and the records of 4 KiB, so it is faster than the original.
module gathered
  use, intrinsic :: iso_fortran_env, only: real64
  use mpi
  implicit none
  private
  public :: open_gathered, close_gathered, write_split, read_split, write_whole, read_whole

  integer, parameter :: label_words = 102
  integer :: unit, rank, ierr
  ! For each process from 0, the first and the last index of its own points, along x and y.
  integer, allocatable :: parts(:, :, :)
  integer :: lengths(2)

contains

  subroutine open_gathered(path, action, all_parts)
    character(len=*), intent(in) :: path, action
    integer, intent(in) :: all_parts(:, :, 0:)

    parts = all_parts
    lengths = maxval(parts(2, :, :), 2) + 1
    call mpi_comm_rank(mpi_comm_world, rank, ierr)
    if (rank == 0) open (newunit=unit, file=path, action=action, access='STREAM', &
                         form='UNFORMATTED', convert='BIG_ENDIAN')
    call share_code()
  end subroutine

  subroutine close_gathered()
    if (rank == 0) close (unit)
    call share_code()
  end subroutine

  ! Codes and labels travel as reals too, since MPICH's module lets a file pass one type only.
  subroutine share_code()
    real(real64) :: code(1)

    code = 0
    call mpi_bcast(code, 1, mpi_real8, 0, mpi_comm_world, ierr)
  end subroutine

  subroutine write_article(values, count)
    integer, intent(in) :: count
    real(real64), intent(in) :: values(count)
    real(real64), allocatable :: article(:)

    allocate (article(label_words + count))
    article(:label_words) = 0
    article(label_words + 1:) = values
    write (unit) article
  end subroutine

  subroutine read_article(values, count)
    integer, intent(in) :: count
    real(real64), intent(out) :: values(count)
    real(real64), allocatable :: article(:)

    allocate (article(label_words + count))
    read (unit) article
    values = article(label_words + 1:)
  end subroutine

  subroutine share_label()
    real(real64) :: label(label_words)

    label = 0
    call share_code()
    call mpi_bcast(label, label_words, mpi_real8, 0, mpi_comm_world, ierr)
  end subroutine

  subroutine write_whole(values)
    real(real64), intent(in) :: values(:)

    if (rank == 0) call write_article(values, size(values))
    call share_code()
  end subroutine

  subroutine read_whole(values)
    real(real64), intent(inout), contiguous :: values(:)

    if (rank == 0) call read_article(values, size(values))
    call share_label()
    call mpi_bcast(values, size(values), mpi_real8, 0, mpi_comm_world, ierr)
  end subroutine

  ! A process writes its points and the border beside them.
  function written_by(process) result(ends)
    integer, intent(in) :: process
    integer :: ends(2, 2)

    ends = parts(:, :, process)
    where (ends(1, :) == 2) ends(1, :) = 1
    where (ends(2, :) == lengths - 1) ends(2, :) = lengths
  end function

  subroutine write_split(own)
    real(real64), intent(in) :: own(parts(1, 1, rank) - 1:, parts(1, 2, rank) - 1:, :)
    real(real64), allocatable :: whole(:, :, :), piece(:, :, :)
    integer :: process, e(2, 2)

    e = written_by(rank)
    if (rank == 0) then
      allocate (whole(lengths(1), lengths(2), size(own, 3)))
      whole(e(1, 1):e(2, 1), e(1, 2):e(2, 2), :) = own(e(1, 1):e(2, 1), e(1, 2):e(2, 2), :)
      do process = 1, ubound(parts, 3)
        e = written_by(process)
        allocate (piece(e(1, 1):e(2, 1), e(1, 2):e(2, 2), size(own, 3)))
        call mpi_recv(piece, size(piece), mpi_real8, process, 0, mpi_comm_world, &
                      mpi_status_ignore, ierr)
        whole(e(1, 1):e(2, 1), e(1, 2):e(2, 2), :) = piece
        deallocate (piece)
      end do
      call write_article(whole, size(whole))
    else
      allocate (piece, source=own(e(1, 1):e(2, 1), e(1, 2):e(2, 2), :))
      call mpi_send(piece, size(piece), mpi_real8, 0, 0, mpi_comm_world, ierr)
    end if
    call share_code()
  end subroutine

  subroutine read_split(own)
    real(real64), intent(inout), contiguous :: own(:, :, :)
    real(real64), allocatable :: whole(:, :, :), piece(:, :, :)
    integer :: process

    if (rank > 0) then
      call share_label()
      call mpi_recv(own, size(own), mpi_real8, 0, 0, mpi_comm_world, mpi_status_ignore, ierr)
      return
    end if
    allocate (whole(lengths(1), lengths(2), size(own, 3)))
    call read_article(whole, size(whole))
    call share_label()
    do process = ubound(parts, 3), 0, -1
      associate (x => parts(:, 1, process), y => parts(:, 2, process))
        if (process == 0) then
          own = whole(x(1) - 1:x(2) + 1, y(1) - 1:y(2) + 1, :)
        else
          allocate (piece, source=whole(x(1) - 1:x(2) + 1, y(1) - 1:y(2) + 1, :))
          call mpi_send(piece, size(piece), mpi_real8, process, 0, mpi_comm_world, ierr)
          deallocate (piece)
        end if
      end associate
    end do
  end subroutine
end module
