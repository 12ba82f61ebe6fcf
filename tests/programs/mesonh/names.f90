! The model's lesser names, each from the module where it looks for them. Needs 3 ranks.
program names
  use checks
  use mode_io_ll
  implicit none
  integer :: unit, iresp

  call initio_ll()
  call constants_and_functions()
  call booked_units()
  call flushing()
  call communicators()
  call external_boundaries()
  call version_5_3()

contains

  subroutine constants_and_functions()
    use modd_io_ll, only: istderr, istdout, l1d, l2d, lpack
    use modi_fm_ll, only: set_fmpack_ll
    integer :: i

    call check(global//specific//distributed == 'GLOBALSPECIFICDISTRIBUTED', 'the modes')
    call check(upcase(hstring='`az{ é1 ')//'.' == '`AZ{ é1 .', 'UPCASE')
    call check(all([(io_file(k=i, nb_proc_io=3), i=1, 4)] == [0, 1, 2, 0]), 'IO_FILE')
    call check(all([(io_rank(i, 8, 3), i=0, 2)] == [0, 3, 6]), 'IO_RANK')
    call check(io_rank(ifile=2, nb_proc=8, nb_proc_io=3, offset_rank=3) == 1, 'an offset')
    call expect(io_rank(3, 2, 4), 1, 'more files than ranks')
    call expect(istderr, 0, 'ISTDERR')
    write (istdout, '(a, i0)') 'ISTDOUT of process ', isp
    call check(.not. (l1d .or. l2d .or. lpack), 'no packing at first')
    call set_fmpack_ll(o1d=.false., o2d=.true., opack=.false.)
    call check(l2d .and. .not. (l1d .or. lpack), 'the flags')
  end subroutine

  ! One process does this alone.
  subroutine booked_units()
    use mode_fm, only: fmattr_ll, fmlook_ll
    integer :: first, second, found

    if (isp /= 2) return
    first = ionewflu()
    second = ionewflu()
    call fmattr_ll(hfilem='booked', hfipri='OUT', knumbr=unit, kresp=iresp)
    call check(iresp == 0 .and. all([first, second, unit] == [11, 12, 13]), 'distinct units')
    call fmlook_ll('booked', 'OUT', found, iresp)
    call expect(found, unit, 'looking a booked unit up')
    call fmattr_ll('booked', 'OUT', found, iresp)
    call expect(iresp, -1, 'a name that is taken')
    open (unit, file='booked')
    call close_ll('booked', iresp, 'DELETE')
    call expect(iresp, 0, 'closing a booked unit')
    call expect(ionewflu(), unit, 'the unit is free again')
  end subroutine

  subroutine flushing()
    integer :: status(13)

    call open_ll(unit=unit, file='flushed', mode=global, form='UNFORMATTED', action='WRITE', &
                 iostat=iresp, knb_procio=1, kmelev=0, oparallelio=.false.)
    write (unit) 1
    if (isp == 1) then
      call flush_ll(hfile='flushed', iresp=iresp)
      call stat('flushed', status)
      call check(iresp == 0 .and. status(8) == 12, 'the record is in the file')
    end if
    call close_ll(hfile='flushed', status='DELETE', oparallelio=.false.)
    call flush_ll('flushed', iresp)
    call expect(iresp, -3, 'flushing a file that is not open')
    call open_ll(unit=unit, action='WRITE', iostat=iresp)
    call expect(iresp, 99, 'no FILE')
  end subroutine

  subroutine communicators()
    use mpi
    type(lfiparam), pointer :: parameters
    integer :: pair

    nullify (parameters)
    call open_ll(unit, 'model', global, parameters, mpi_comm_world, 'NEW', 'SEQUENTIAL', iresp, &
                 action='WRITE')
    write (unit, '(i0)') isp
    call close_ll('model')
    call open_ll(unit, 'model', global, parameters, 'OLD', 'SEQUENTIAL', iresp, action='READ')
    call expect(iresp, 0, 'STATUS in fifth place')
    call close_ll('model')

    ! The pair leaves out the I/O process, which takes no part in these calls.
    call mpi_comm_split(mpi_comm_world, merge(mpi_undefined, 1, isp == 1), 0, pair, iresp)
    call open_ll(unit=unit, file='pair', comm=pair, action='WRITE', iostat=iresp)
    call expect(iresp, merge(99, 0, isp == 1), 'a communicator, or none')
    if (isp > 1) write (unit, '(i0)') isp
    call close_ll('pair', iresp)
    call expect(iresp, merge(-3, 0, isp == 1), 'closing on the pair')
    if (isp == 1) return
    call open_ll(unit=unit, file='own', mode=specific, comm=pair, action='WRITE', iostat=iresp)
    call mpi_comm_free(pair, iresp)
    write (unit, '(i0)') isp
    call close_ll('own')
  end subroutine

  subroutine external_boundaries()
    use mode_fm, only: set_domain_ll
    interface
      subroutine fmwrit_lb(file, name, listing, hlbtype, plb, rim, width, grid, length, text, code)
        character(len=*), intent(in) :: file, name, listing, hlbtype, text
        real, intent(in) :: plb(:, :, :)
        integer, intent(in) :: rim, width, grid, length
        integer, intent(out) :: code
      end subroutine

      subroutine fmread_lb(file, name, listing, hlbtype, plb, rim, width, grid, length, text, code)
        character(len=*), intent(in) :: file, name, listing, hlbtype
        real, intent(inout) :: plb(:, :, :)
        integer, intent(in) :: rim, width
        integer, intent(inout) :: grid, length, code
        character(len=*), intent(inout) :: text
      end subroutine
    end interface
    real :: plb(3, 2, 2)
    integer :: articles, grid, length
    character(len=3) :: comment

    call set_domain_ll(3, 1, isp, 1, 1, 1, 1, iresp)
    plb = isp
    call fmopen_ll('LB', 'WRITE', 'OUT', 0, 2, 0, articles, iresp)
    call fmwrit_lb('LB', 'LBY', 'OUT', 'LBY', plb(:, :, :1), 0, 2, 3, 3, 'lby', iresp)
    call fmclos_ll('LB', 'KEEP', 'OUT', iresp)
    call fmopen_ll('LB', 'READ', 'OUT', 0, 2, 0, articles, iresp)
    call fmread_lb('LB', 'LBY', 'OUT', 'LBY', plb(:, :, 2:), 0, 2, grid, length, comment, iresp)
    call check(iresp == 0 .and. comment == 'lby', 'the external routines')
    call check(all(plb(:, 2, 2) == [max(isp - 1, 1), isp, min(isp + 1, 3)]), 'their values')
    call fmclos_ll('LB', 'DELETE', 'OUT', iresp)
  end subroutine

  subroutine version_5_3()
    use modi_fmread_ll
    use modi_fmwrit_ll
    ! The model's own definition.
    type :: zone_ll
      sequence
      integer :: number, mssgtag, nxor, nxend, nyor, nyend, nzor, nzend
    end type
    type(zone_ll) :: zones(3)
    character(len=3) :: words(2), comment
    real :: parent(9, 4), zone(4, 3)
    integer :: articles, grid, length, i

    parent = reshape([(i, i=1, size(parent))], shape(parent))
    words = ['ab ', 'cde']
    call fmopen_ll('F', 'WRITE', 'OUT', 0, 2, 0, articles, iresp)
    call fmwrit('F', 'WORDS', 'OUT', '--', words(2:1:-1), 0, 0, '', iresp)
    call fmwrit('F', 'PARENT', 'OUT', '--', parent, 0, 0, '', iresp)
    call fmclos_ll('F', 'KEEP', 'OUT', iresp)

    call fmopen_ll('F', 'READ', 'OUT', 0, 2, 0, articles, iresp)
    call fmread('F', 'WORDS', 'OUT', '--', words, grid, length, comment, iresp)
    call check(all(words == ['cde', 'ab ']), 'strings')
    zones = [(zone_ll(i, 0, 2*i, 2*i + 1, 3, 3, 1, 1), i=1, 3)]
    call fmread('F', 'PARENT', 'OUT', 'XY', zone, grid, length, comment, iresp, kimax_ll=7, &
                kjmax_ll=2, tpsplitting=zones)
    call check(iresp == 0 .and. all(zone == parent(2*isp - 1:2*isp + 2, 2:)), 'a zone')
    call fmread('F', 'PARENT', 'OUT', 'XY', zone(:3, :), grid, length, comment, iresp, 7, 2)
    call check(iresp == 0 .and. all(zone(:3, :) == parent(isp:isp + 2, :3)), 'a larger domain')
    call fmread('F', 'PARENT', 'OUT', 'XY', zone, grid, length, comment, iresp, 7, 2, zones(:2))
    call expect(iresp, 99, 'too few zones')
    call fmclos_ll('F', 'KEEP', 'OUT', iresp)
  end subroutine
end program
