! The library's entry points, as ffi/src/mesonh defines them. Functions return MésoNH's codes.
module weftio_binding
  use, intrinsic :: iso_c_binding
  implicit none

  enum, bind(c)
    enumerator :: of_real32, of_real64, of_int32, of_int64, of_logical, of_character
  end enum

  ! A string that is lent for one call. An absent one has no address.
  type, bind(c) :: text
    type(c_ptr) :: address = c_null_ptr
    integer(c_size_t) :: length = 0
  end type

  type, bind(c) :: array
    type(c_ptr) :: base
    integer(c_int) :: rank, element
    integer(c_int64_t) :: dimensions(2, 15)  ! extent, and stride in bytes
  end type

  ! The arguments that all routines for fields share. A read stores the comment, grid and length.
  type, bind(c) :: request
    type(text) :: file, article, listing, split, comment
    type(c_ptr) :: grid, comment_length
    logical(c_bool) :: packs_1d, packs_2d
  end type

  type, bind(c) :: unit_callbacks
    type(c_funptr) :: is_free, unit_of, open, close, flush, print
  end type

  interface
    type(array) function describe(values, element) bind(c, name='weftio_mesonh_describe')
      import
      type(*), target :: values(..)
      integer(c_int), value :: element
    end function

    type(array) function describe_reals(values) bind(c, name='weftio_mesonh_describe_reals')
      import
      type(*), target :: values(..)
    end function

    subroutine mesonh_start(callbacks, rank, ranks, io_rank) bind(c, name='weftio_mesonh_start')
      import
      type(unit_callbacks), intent(in) :: callbacks
      integer(c_int), intent(out) :: rank, ranks, io_rank
    end subroutine

    integer(c_int) function mesonh_open(file, mode, action, has_lfipar, comm, specifiers, unit) &
        bind(c, name='weftio_mesonh_open')
      import
      type(text), value :: file, mode, action
      logical(c_bool), value :: has_lfipar
      integer(c_int), intent(in), optional :: comm
      type(c_ptr), value :: specifiers
      integer(c_int), intent(out) :: unit
    end function

    integer(c_int) function mesonh_close(file, status, checked) bind(c, name='weftio_mesonh_close')
      import
      type(text), value :: file, status
      logical(c_bool), value :: checked
    end function

    integer(c_int) function mesonh_flush(file, checked) bind(c, name='weftio_mesonh_flush')
      import
      type(text), value :: file
      logical(c_bool), value :: checked
    end function

    integer(c_int) function mesonh_book_unit() bind(c, name='weftio_mesonh_book_unit')
      import
    end function

    integer(c_int) function mesonh_book(file, listing, unit) bind(c, name='weftio_mesonh_book')
      import
      type(text), value :: file, listing
      integer(c_int), intent(out) :: unit
    end function

    integer(c_int) function mesonh_set_rules(rules) bind(c, name='weftio_mesonh_set_rules')
      import
      type(text), value :: rules
    end function

    logical(c_bool) function mesonh_follows_model() bind(c, name='weftio_mesonh_follows_model')
      import
    end function

    integer(c_int) function mesonh_look(file, listing, unit) bind(c, name='weftio_mesonh_look')
      import
      type(text), value :: file, listing
      integer(c_int), intent(out) :: unit
    end function

    integer(c_int) function mesonh_fm_open(file, action, listing, predicted, file_type, &
        verbosity, specifiers, articles) bind(c, name='weftio_mesonh_fm_open')
      import
      type(text), value :: file, action, listing
      integer(c_int), value :: predicted, file_type, verbosity
      type(c_ptr), value :: specifiers
      integer(c_int), intent(out) :: articles
    end function

    integer(c_int) function mesonh_fm_close(file, status, listing) &
        bind(c, name='weftio_mesonh_fm_close')
      import
      type(text), value :: file, status, listing
    end function

    integer(c_int) function mesonh_set_domain(points, origin, part, halo, border) &
        bind(c, name='weftio_mesonh_set_domain')
      import
      integer(c_int), intent(in) :: points(2), origin(2), part(2)
      integer(c_int), value :: halo, border
    end function

    integer(c_int) function mesonh_write(field, values) bind(c, name='weftio_mesonh_write')
      import
      type(request), intent(in) :: field
      type(array), intent(in) :: values
    end function

    integer(c_int) function mesonh_read(field, values) bind(c, name='weftio_mesonh_read')
      import
      type(request), intent(in) :: field
      type(array), intent(in) :: values
    end function

    integer(c_int) function mesonh_write_boundary(field, values, rim, stored_width) &
        bind(c, name='weftio_mesonh_write_boundary')
      import
      type(request), intent(in) :: field
      type(array), intent(in) :: values
      integer(c_int), value :: rim, stored_width
    end function

    integer(c_int) function mesonh_read_boundary(field, values, rim, stored_width) &
        bind(c, name='weftio_mesonh_read_boundary')
      import
      type(request), intent(in) :: field
      type(array), intent(in) :: values
      integer(c_int), value :: rim, stored_width
    end function

    integer(c_int) function mesonh_write_box(field, values, corners) &
        bind(c, name='weftio_mesonh_write_box')
      import
      type(request), intent(in) :: field
      type(array), intent(in) :: values
      integer(c_int), intent(in) :: corners(4)
    end function

    integer(c_int) function mesonh_read_other_domain(field, values, x_points, y_points, zone) &
        bind(c, name='weftio_mesonh_read_other_domain')
      import
      type(request), intent(in) :: field
      type(array), intent(in) :: values
      integer(c_int), intent(in), optional :: x_points, y_points, zone(4)
    end function

    integer(c_int) function mesonh_write_date(field, day, seconds) &
        bind(c, name='weftio_mesonh_write_date')
      import
      type(request), intent(in) :: field
      integer(c_int), intent(in) :: day(3)
      real(c_double), value :: seconds
    end function

    integer(c_int) function mesonh_read_date(field, day, seconds) &
        bind(c, name='weftio_mesonh_read_date')
      import
      type(request), intent(in) :: field
      integer(c_int), intent(inout) :: day(3)
      real(c_double), intent(inout) :: seconds
    end function
  end interface

contains

  type(text) function lend(string)
    character(len=*), intent(in), optional, target :: string

    lend = text()
    if (present(string)) lend = text(c_loc(string), len(string, c_size_t))
  end function

  ! The result points at the arguments, so the caller's own must be targets.
  type(request) function request_for(file, article, listing, split, grid, comment_length, comment)
    use modd_io_ll, only: l1d, l2d, lpack
    character(len=*), intent(in), target :: file, article, listing, split
    character(len=*), target :: comment
    integer, target :: grid, comment_length

    request_for = request(lend(file), lend(article), lend(listing), lend(split), lend(comment), &
                          c_loc(grid), c_loc(comment_length), &
                          logical(lpack .and. l1d, c_bool), logical(lpack .and. l2d, c_bool))
  end function

  function borrowed(lent) result(string)
    type(text), intent(in) :: lent
    character(len=lent%length) :: string
    character(kind=c_char), pointer :: characters(:)

    call c_f_pointer(lent%address, characters, [lent%length])
    string = transfer(characters, string)
  end function

  ! A string as an array of characters. An empty one is stored as a blank.
  type(array) function characters_of(string) result(values)
    character(len=*), target :: string
    character, save, target :: blank

    blank = ' '
    values = array(c_loc(blank), 1, of_character, 1)
    if (len(string) == 0) return
    values%base = c_loc(string)
    values%dimensions(1, 1) = len(string)
  end function
end module
