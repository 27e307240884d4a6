// A household with Smets and Wouters' utility, whose marginal utility of wealth is held fixed:
// (c - habit)^(1 - csigma) / (1 - csigma) * exp((csigma - 1) * l^(1 + csigl) / (1 + csigl)).
var c l w;
varexo e;
parameters csigma chabb csigl constebeta habit l0 w0 wealth;
@#include "values.inc"
habit = chabb / exp(0.004);
l0 = (0.83 / (1 - habit))^(1 / (1 + csigl));
w0 = 0.83 / l0;
wealth = (1 - habit)^(-csigma) * exp((csigma - 1) * l0^(1 + csigl) / (1 + csigl));

model;
(c - habit)^(-csigma) * exp((csigma - 1) * l^(1 + csigl) / (1 + csigl)) = wealth;
(c - habit) * l^csigl = w;
log(w / w0) = 0.5 * log(w(-1) / w0) + e;
end;

steady_state_model;
c = 1; l = l0; w = w0;
end;

shocks;
var e; stderr 1;
end;
stoch_simul(order = 1, irf = 2, noprint);

file = fopen('result.txt', 'w');
fprintf(file, '%.12g', oo_.irfs.l_e(1) / l0);
fclose(file);
