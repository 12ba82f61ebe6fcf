! All that FM-files need.
module modi_fm_ll
  use modd_type_date, only: date_time
  use mode_fm
  use mode_fmread
  use mode_fmwrit
end module
