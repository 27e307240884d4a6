// Growth after a slowly decaying rise in the expected real rate, under an additive habit.
var dc ahead rate;
varexo e;
parameters csigma chabb constebeta;
@#include "values.inc"

model(linear);
# h = chabb / exp(@{trend});
@#if internal
# k = 1 / (1 / (h * exp(@{trend} * (1 - csigma)) / (1 + constebeta / 100)) - 1);
@#else
# k = 0;
@#endif
ahead = dc(+1) - h * dc;
csigma / (1 - h) * ((1 + k) * (dc - h * dc(-1)) - k * ahead) = rate;
rate = @{root} * rate(-1) + e;
end;

shocks; var e; stderr 1; end;
stoch_simul(order = 1, irf = 3000, noprint, nograph, nomoments);
verbatim;
dlmwrite('result.txt', oo_.irfs.dc_e', 'precision', 17);
end;
