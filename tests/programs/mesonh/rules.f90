! rules EXPECTED [CHOICE]: checks that the EXPECTED rules hold, after making the CHOICE if any.
program rules
  use checks
  use modd_io_ll, only: gsmonoproc, isnproc
  use modi_fm_ll
  use modi_io_ll
  implicit none
  integer :: iresp, unit, articles, grid, length
  character(len=12) :: comment
  logical :: model
  real :: x(4, 3), found(4, 3)

  model = argument(1) == 'mesonh'
  call set_io_rules_ll('NEITHER', iresp)
  call expect(iresp, 99, 'a bad choice')
  if (command_argument_count() == 2) call set_io_rules_ll(argument(2), iresp)
  call open_defaults()
  call fmopen_ll('ABSENT', 'READ', 'OUT', 0, 2, 0, articles, iresp)
  call expect(iresp, merge(0, -9, model), 'an absent file')
  if (model) call fmclos_ll('ABSENT', 'KEEP', 'OUT', iresp)
  call set_domain_ll(2*isnproc, 1, 2*isp - 1, 1, 2, 1, 1, iresp)
  call directions()
  call checks_of_fields()

contains

  subroutine open_defaults()
    character(len=4) :: word = 'text'
    integer :: recl
    namelist /nam/ word

    call open_ll(unit=unit, file='namelist', action='WRITE', iostat=iresp)
    write (unit, nml=nam)
    inquire (unit, recl=recl)
    call check(recl == 10000 .eqv. model, 'RECL')
    call close_ll('namelist')
    call open_ll(unit=unit, file='direct', action='WRITE', access='DIRECT', recl=8, iostat=iresp)
    inquire (unit, form=comment)
    call check(iresp == 0 .and. (comment == 'FORMATTED' .eqv. model), 'FORM')
    call close_ll('direct', status='DELETE')
    call open_ll(unit=unit, file='stream', action='WRITE', access='STREAM', form='UNFORMATTED', &
                 iostat=iresp)
    call expect(iresp, 0, 'no default that OPEN refuses')
    call close_ll('stream', status='DELETE')
  end subroutine

  subroutine write_then_read(name, value, write_code, read_code)
    character(len=*), intent(in) :: name
    integer, intent(in) :: value, write_code, read_code

    x = value
    call fmwrit('F', name, 'OUT', 'XY', x, 0, 0, '', iresp)
    call expect(iresp, write_code, 'writing '//name)
    call fmread('F', name, 'OUT', 'XY', found, grid, length, comment, iresp)
    call expect(iresp, read_code, 'reading '//name)
    if (model) call check(all(found == value), 'the values of '//name)
  end subroutine

  subroutine directions()
    character(len=1000) :: directory

    call getcwd(directory)
    call fmopen_ll('F', 'WRITE', 'OUT', 600, 2, 0, articles, iresp)
    call write_then_read('A', 1, 0, merge(0, -61, model))
    call write_then_read('A', 2, 0, merge(0, -61, model))
    call fmclos_ll('F', 'KEEP', 'OUT', iresp)
    call fmopen_ll('F', 'READ', 'OUT', 0, 2, 0, articles, iresp)
    call chdir('..')
    call write_then_read('B', 3, merge(0, -61, model), merge(0, -47, model))
    call fmclos_ll('F', 'KEEP', 'OUT', iresp)
    call chdir(directory)
  end subroutine

  subroutine checks_of_fields()
    call fmopen_ll('F', 'WRITE', 'OUT', 0, 2, 0, articles, iresp)
    call fmwrit('F', 'HDIR', 'OUT', '??', x(:2, 1), 0, 0, '', iresp)
    call expect(iresp, merge(0, 99, model), 'an unknown HDIR')
    call fmwrit('F', 'SHAPE', 'OUT', 'XY', x(:1, :1), 0, 0, '', iresp)
    call expect(iresp, merge(0, -63, model .and. gsmonoproc), 'another shape')
    call fmclos_ll('F', 'KEEP', 'OUT', iresp)
  end subroutine
end program
