! All of FMWRIT_LB but the declaration of PLB.
character(len=*), intent(in), target :: hfilem, hrecfm, hfipri, hlbtype, hcomment
integer, intent(in) :: krim, kl3d
integer, intent(in), target :: kgrid, klench
integer, intent(out) :: kresp

call initio_ll()
kresp = mesonh_write_boundary( &
        request_for(hfilem, hrecfm, hfipri, hlbtype, kgrid, klench, hcomment), &
        describe_reals(plb), krim, kl3d)
