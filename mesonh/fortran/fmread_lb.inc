! All of FMREAD_LB but the declaration of PLB.
character(len=*), intent(in), target :: hfilem, hrecfm, hfipri, hlbtype
integer, intent(in) :: krim, kl3d
integer, intent(inout), target :: kgrid, klench
character(len=*), intent(inout), target :: hcomment
integer, intent(out) :: kresp

call initio_ll()
kresp = mesonh_read_boundary( &
        request_for(hfilem, hrecfm, hfipri, hlbtype, kgrid, klench, hcomment), &
        describe_reals(plb), krim, kl3d)
