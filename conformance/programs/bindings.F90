! The Fortran bindings, chosen at compile time: -DMPIF_H, -DUSE_MPI or -DUSE_MPI_F08.
! Arguments select cases as in cases.h.

#ifdef USE_MPI_F08
#define HANDLE(kind) type(kind)
#define STATUS_VARIABLE type(MPI_Status) :: status
#else
#define HANDLE(kind) integer
#define STATUS_VARIABLE integer :: status(MPI_STATUS_SIZE)
#endif

module binding
#if defined USE_MPI_F08
  use mpi_f08
#elif defined USE_MPI
  use mpi
#endif
  implicit none
#ifdef MPIF_H
  include 'mpif.h'
#endif
end module binding

module checks
  use binding
  implicit none
  integer :: rank, ranks, ierr
  integer :: failures = 0
  character(len=64) :: case_name = 'start'
  integer(MPI_OFFSET_KIND), parameter :: zero = 0
contains
  subroutine check(what, holds)
    character(*), intent(in) :: what
    logical, intent(in) :: holds
    if (holds) return
    failures = failures + 1
    write (0, '(*(g0))') 'FAILED ', trim(case_name), ' rank ', rank, ': ', what
  end subroutine check

  subroutine ok(what)
    character(*), intent(in) :: what
    call check(what//' succeeds', ierr == MPI_SUCCESS)
  end subroutine ok

  integer function class_of(code)
    integer, intent(in) :: code
    integer :: ignored
    call MPI_Error_class(code, class_of, ignored)
  end function class_of

  ! The name is padded with blanks, which are no part of it.
  function open_file() result(file)
    HANDLE(MPI_File) :: file
    character(len=100) :: name
    name = trim(case_name)//'.dat'
    call MPI_File_open(MPI_COMM_WORLD, name, MPI_MODE_CREATE + MPI_MODE_RDWR, MPI_INFO_NULL, &
                       file, ierr)
    call ok('open')
  end function open_file

  subroutine close_file(file)
    HANDLE(MPI_File) :: file
    call MPI_File_close(file, ierr)
    call ok('close')
    call check('the closed handle is null', file == MPI_FILE_NULL)
    call MPI_Barrier(MPI_COMM_WORLD, ierr)
  end subroutine close_file

  subroutine check_file(expected)
    integer, intent(in) :: expected(:)
    integer :: actual(size(expected)), unit, bytes
    if (rank /= 0) return
    actual = -1
    open (newunit=unit, file=trim(case_name)//'.dat', access='stream', action='read')
    inquire (unit, size=bytes)
    if (bytes == 4*size(expected)) read (unit) actual
    close (unit)
    call check('the file holds what was written', all(actual == expected))
  end subroutine check_file

  subroutine prove_engine()
    HANDLE(MPI_File) :: file
    HANDLE(MPI_Info) :: info
    character(len=32) :: engine
    integer :: length
    logical :: is_weftio
    call get_environment_variable('TEST_ENGINE', engine)
    file = open_file()
    call MPI_File_get_info(file, info, ierr)
    call MPI_Info_get_valuelen(info, 'weftio_version', length, is_weftio, ierr)
    call MPI_Info_free(info, ierr)
    call close_file(file)
    if (rank == 0) call MPI_File_delete('start.dat', MPI_INFO_NULL, ierr)
    if (is_weftio .neqv. (engine == 'weftio' .or. engine == '')) error stop 'the wrong MPI-IO'
  end subroutine prove_engine
end module checks

module callbacks
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_ptr
  use checks
  implicit none
  integer :: handler_calls = 0, handled_code
  HANDLE(MPI_File) :: handled_file
contains
  subroutine note_error(file, code)
    HANDLE(MPI_File) :: file
    integer :: code
    handler_calls = handler_calls + 1
    handled_file = file
    handled_code = code
  end subroutine note_error

  ! The representation stores an integer as two: the value, then the extra state.
  subroutine pair_extent(datatype, extent, state, code)
    HANDLE(MPI_Datatype) :: datatype
    integer(MPI_ADDRESS_KIND) :: extent, state
    integer :: code
    extent = 8
    code = merge(MPI_SUCCESS, MPI_ERR_TYPE, datatype == MPI_INTEGER .and. state == 77)
  end subroutine pair_extent

#ifdef USE_MPI_F08
#define BUFFERS type(c_ptr), value :: memory, stored; integer, pointer :: values(:), pairs(:, :)
#define BIND_VALUES call c_f_pointer(memory, values, [position + count])
#define BIND_PAIRS call c_f_pointer(stored, pairs, [2, count])
#else
#define memory values
#define stored pairs
#define BUFFERS integer :: values(*), pairs(2, *)
#define BIND_VALUES
#define BIND_PAIRS
#endif

  subroutine to_pairs(memory, datatype, count, stored, position, state, code)
    BUFFERS
    HANDLE(MPI_Datatype) :: datatype
    integer :: count, code
    integer(MPI_OFFSET_KIND) :: position
    integer(MPI_ADDRESS_KIND) :: state
    BIND_VALUES
    BIND_PAIRS
    pairs(1, 1:count) = values(position + 1:position + count)
    pairs(2, 1:count) = int(state)
    code = merge(MPI_SUCCESS, MPI_ERR_TYPE, datatype == MPI_INTEGER)
  end subroutine to_pairs

  subroutine from_pairs(memory, datatype, count, stored, position, state, code)
    BUFFERS
    HANDLE(MPI_Datatype) :: datatype
    integer :: count, code
    integer(MPI_OFFSET_KIND) :: position
    integer(MPI_ADDRESS_KIND) :: state
    BIND_VALUES
    BIND_PAIRS
    values(position + 1:position + count) = pairs(1, 1:count)
    code = merge(MPI_SUCCESS, MPI_ERR_TYPE, datatype == MPI_INTEGER .and. state == 77)
  end subroutine from_pairs
end module callbacks

module cases
  use callbacks
  implicit none
  integer, parameter :: rows = 3, columns = 5, share = rows*columns
contains
  subroutine fortran_arrays()
    HANDLE(MPI_File) :: file
    HANDLE(MPI_Datatype) :: tile
    HANDLE(MPI_Request) :: request
    STATUS_VARIABLE
    integer :: i, j, count
    integer, asynchronous :: out(share), in(share)
    integer(MPI_OFFSET_KIND) :: position
    out = [((i + rows*(rank + ranks*j), i=1, rows), j=0, columns - 1)]
    call MPI_Type_create_subarray(2, [rows*ranks, columns], [rows, columns], [rows*rank, 0], &
                                  MPI_ORDER_FORTRAN, MPI_INTEGER, tile, ierr)
    call MPI_Type_commit(tile, ierr)
    file = open_file()
    call MPI_File_set_view(file, zero, MPI_INTEGER, tile, 'native  ', MPI_INFO_NULL, ierr)
    call ok('set_view')
    call MPI_Type_free(tile, ierr)
    call MPI_File_write_all(file, out, share, MPI_INTEGER, status, ierr)
    call ok('write_all')
    call MPI_Get_count(status, MPI_INTEGER, count, ierr)
    call MPI_File_get_position(file, position, ierr)
    call check('count and position', count == share .and. position == share)
    in = 0
    call MPI_File_iread_at(file, zero, in, share, MPI_INTEGER, request, ierr)
    call MPI_Wait(request, status, ierr)
    call MPI_Get_count(status, MPI_INTEGER, count, ierr)
    call check('iread_at', count == share .and. all(in == out))
    in = 0
    call MPI_File_read_at_all_begin(file, zero, in, share, MPI_INTEGER, ierr)
    call MPI_File_read_at_all_end(file, in, MPI_STATUS_IGNORE, ierr)
    call check('split read', all(in == out))
    call close_file(file)
    call check_file([(i, i=1, share*ranks)])
  end subroutine fortran_arrays

  subroutine fortran_queries()
    HANDLE(MPI_File) :: file
    HANDLE(MPI_Datatype) :: etype, tile
    character(len=MPI_MAX_DATAREP_STRING) :: datarep
    integer(MPI_OFFSET_KIND) :: offset
    integer :: i, amode
    logical :: atomic
    file = open_file()
    call MPI_File_write_ordered(file, [rank], 1, MPI_INTEGER, MPI_STATUS_IGNORE, ierr)
    call MPI_File_sync(file, ierr)
    call MPI_Barrier(MPI_COMM_WORLD, ierr)
    call MPI_File_sync(file, ierr)
    call MPI_File_get_position_shared(file, offset, ierr)
    call check('shared position', offset == 4*ranks)
    call MPI_File_get_size(file, offset, ierr)
    call check('size', offset == 4*ranks)
    call MPI_File_get_amode(file, amode, ierr)
    call check('amode', amode == MPI_MODE_CREATE + MPI_MODE_RDWR)
    call MPI_File_set_atomicity(file, .true., ierr)
    call MPI_File_get_atomicity(file, atomic, ierr)
    call check('atomicity', atomic)
    call MPI_File_get_view(file, offset, etype, tile, datarep, ierr)
    call check('view', offset == 0 .and. datarep == 'native')
    call close_file(file)
    call check_file([(i, i=0, ranks - 1)])
  end subroutine fortran_queries

  subroutine fortran_handlers()
    HANDLE(MPI_File) :: file
    HANDLE(MPI_Errhandler) :: handler, found
    file = open_file()
    call MPI_File_create_errhandler(note_error, handler, ierr)
    call ok('create_errhandler')
    call MPI_File_set_errhandler(file, handler, ierr)
    call ok('set_errhandler')
    call MPI_File_get_errhandler(file, found, ierr)
    call check('get_errhandler', found == handler)
    call MPI_Errhandler_free(found, ierr)
    call MPI_Errhandler_free(handler, ierr)
    call MPI_File_write(file, [rank], -1, MPI_INTEGER, MPI_STATUS_IGNORE, ierr)
    call check('the class returned', class_of(ierr) == MPI_ERR_COUNT)
    call check('one call of the handler', handler_calls == 1)
    call check('the class handled', class_of(handled_code) == MPI_ERR_COUNT)
    call check('the file handled', handled_file == file)
    call MPI_File_call_errhandler(file, MPI_ERR_IO, ierr)
    call check('call_errhandler', handler_calls == 2 .and. handled_code == MPI_ERR_IO)
    call close_file(file)
  end subroutine fortran_handlers

  subroutine fortran_datarep()
    HANDLE(MPI_File) :: file
    integer(MPI_ADDRESS_KIND) :: state = 77, extent
    integer(MPI_OFFSET_KIND) :: offset
    integer :: i, out(share), in(share)
    out = [(rank*share + i, i=1, share)]
    in = 0
    offset = rank*share
    call MPI_Register_datarep('pairs  ', from_pairs, to_pairs, pair_extent, state, ierr)
    call ok('register_datarep')
    file = open_file()
    call MPI_File_set_view(file, zero, MPI_INTEGER, MPI_INTEGER, 'pairs', MPI_INFO_NULL, ierr)
    call ok('set_view')
    call MPI_File_get_type_extent(file, MPI_INTEGER, extent, ierr)
    call check('type extent', extent == 8)
    call MPI_File_write_at_all(file, offset, out, share, MPI_INTEGER, MPI_STATUS_IGNORE, ierr)
    call ok('write_at_all')
    call MPI_File_read_at(file, offset, in, share, MPI_INTEGER, MPI_STATUS_IGNORE, ierr)
    call check('read_at', all(in == out))
    call close_file(file)
    call check_file([(i, 77, i=1, share*ranks)])
  end subroutine fortran_datarep
end module cases

program bindings
  use cases
  implicit none
  character(len=64) :: first
  logical :: listing

  call get_command_argument(1, first)
  listing = first == '--list'
  if (.not. listing) then
    call MPI_Init(ierr)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierr)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierr)
    call prove_engine()
  end if
  if (selected('fortran_arrays')) call fortran_arrays()
  if (selected('fortran_queries')) call fortran_queries()
  if (selected('fortran_handlers')) call fortran_handlers()
  if (selected('fortran_datarep')) call fortran_datarep()
  if (.not. listing) call MPI_Finalize(ierr)
  if (failures > 0) error stop 1

contains
  logical function selected(name)
    character(*), intent(in) :: name
    character(len=64) :: argument
    integer :: i
    case_name = name
    selected = (first == '' .or. first(1:1) == '-') .and. .not. listing
    if (listing) print '(a)', name
    do i = 1, command_argument_count()
      call get_command_argument(i, argument)
      if (argument == name) selected = .true.
      if (argument == '-'//name) selected = .false.
    end do
  end function selected
end program bindings
