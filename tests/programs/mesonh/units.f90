! OPEN_ll and CLOSE_ll in the three modes. Needs 3 ranks.
program units
  use checks
  use modd_io_ll, only: isiop
  use modi_io_ll
  implicit none
  integer :: unit, iostat, number
  character(len=8) :: word
  namelist /nam/ number, word

  call initio_ll()
  open (11, status='SCRATCH')
  write (9, *) 'lost'
  call global()
  call specifiers()
  call specific()
  call distributed()
  call misuse()

contains

  subroutine global()
    integer :: second

    call open_ll(unit=unit, file='global  ', action='write', status='NEW', iostat=iostat)
    call check(iostat == 0 .and. unit == 12, 'a free unit')
    call open_ll(unit=second, file='gone', action='WRITE', form='UNFORMATTED', iostat=iostat)
    call expect(iostat, 0, 'a second sink')
    number = isp
    word = 'two words'
    write (unit, nml=nam)
    write (second) number
    call close_ll('gone', iostat, 'DELETE')
    call expect(iostat, 0, 'delete')
    call close_ll('global')

    call open_ll(unit=unit, file='global', action='WRITE', position='APPEND', iostat=iostat)
    write (unit, '(a)') 'appended'
    call close_ll('global')

    call open_ll(unit=unit, file='global', mode='Global', action='READ', iostat=iostat)
    word = ''
    read (unit, nml=nam)
    call check(number == isiop .and. word == 'two word', 'the namelist')
    read (unit, '(a)') word
    call check(word == 'appended', 'appending')
    call close_ll('global')
  end subroutine

  subroutine specifiers()
    character(len=12) :: blank, delim, pad
    integer :: recl

    call open_ll(unit=unit, file='modes', action='WRITE', status='REPLACE', recl=70, blank='ZERO', &
                 position='REWIND', delim='APOSTROPHE', pad='NO', iostat=iostat)
    inquire (unit, recl=recl, blank=blank, delim=delim, pad=pad)
    call expect(recl, 70, 'RECL')
    call check(blank == 'ZERO' .and. delim == 'APOSTROPHE' .and. pad == 'NO', 'the modes')
    call close_ll('modes', status='DELETE')

    call open_ll(unit=unit, file='direct', action='WRITE', access='direct', recl=4, iostat=iostat)
    write (unit, rec=3) 33
    call close_ll('direct')
    call open_ll(unit=unit, file='direct', action='READ', access='STREAM', iostat=iostat)
    read (unit, pos=9) number
    call expect(number, 33, 'direct access')
    call close_ll('direct', status='DELETE')

    call open_ll(unit=unit, file='global', action='WRITE', status='REPLACE', delim='BRACKET', &
                 iostat=iostat)
    call check(iostat /= 0 .and. unit == -1, 'a bad specifier')
  end subroutine

  subroutine specific()
    call open_ll(unit=unit, file='own', mode='SPECIFIC', action='WRITE', iostat=iostat)
    write (unit, '(i0)') isp
    call close_ll('own')
    call open_ll(unit=unit, file='own', mode='specific', action='READ', iostat=iostat)
    read (unit, *) number
    call expect(number, isp, 'a file of its own')
    call close_ll('own')

    ! The test has made a directory named blocked.P002.
    call open_ll(unit=unit, file='blocked', mode='SPECIFIC', action='WRITE', iostat=iostat)
    call check(iostat /= 0 .and. unit == -1, 'a failure on one rank')
  end subroutine

  subroutine distributed()
    type(lfiparam), pointer :: parameters

    allocate (parameters)
    parameters%fityp = 2
    call open_ll(unit, 'one', 'DISTRIBUTED', parameters, iostat=iostat, action='WRITE')
    call check(iostat == 0 .and. (unit == -1 .neqv. isp == isiop), 'a unit on the I/O rank alone')
    if (isp == isiop) write (unit, '(i0)') isp
    call close_ll('one', iostat)
    call expect(iostat, 0, 'closing')
    deallocate (parameters)
  end subroutine

  subroutine misuse()
    call open_ll(unit=unit, file='global', action='READWRITE', iostat=iostat)
    call check(iostat == 99 .and. unit == -1, 'both directions')
    call open_ll(unit=unit, file='global', mode=merge('GLOBAL', 'LOCAL ', isp < 3), action='READ', &
                 iostat=iostat)
    call expect(iostat, 99, 'a bad mode on one rank')
    call open_ll(unit=unit, file='one', mode='DISTRIBUTED', action='READ', iostat=iostat)
    call expect(iostat, 99, 'no LFIPAR')
    call open_ll(unit=unit, file='global', action='WRITE', status='NEW', iostat=iostat)
    call check(iostat /= 0, 'a failure on the I/O rank')
    call open_ll(unit=unit, file='global', action='READ', iostat=iostat)
    call open_ll(unit=unit, file='global', action='READ', iostat=iostat)
    call expect(iostat, 99, 'already open')
    call close_ll('absent', iostat)
    call expect(iostat, -3, 'not open')
  end subroutine
end program
