// Dynare's own density for a prior of each family, a little away from the initial values.
var y;
varexo e;
parameters beta_ gamma_ normal_ inv_gamma2_ inv_gamma1_ shifted_gamma_ general_beta_ heavy;
model(linear);
y = e;
end;

estimated_params;
@#include "priors.inc"
end;

verbatim;
[start, ~, b] = set_prior(estim_params_, M_, options_);
M_.params = 1.05 * start;
file = fopen('result.txt', 'w');
for i = 1:length(start)
  density = priordens(M_.params(i), b.pshape(i), b.p6(i), b.p7(i), b.p3(i), b.p4(i), 1);
  fprintf(file, '%s %.17g\nstart_%s %.17g\n', b.name{i}, M_.params(i), b.name{i}, start(i));
  fprintf(file, 'density_%s %.17g\n', b.name{i}, density);
end
fprintf(file, 'copula %.17g\n', copula_prior_restrictions(M_));
fclose(file);
end;
