// A small New Keynesian model with external habit, under the names of Smets and Wouters.
var c infl rate demand cost policy;
varexo e_demand e_cost e_policy;
parameters csigma chabb csigl constebeta;
csigma = 1.5; chabb = 0.7; csigl = 2; constebeta = 0.25;

model(linear);
# h = chabb / exp(0.004);
c = h / (1 + h) * c(-1) + c(+1) / (1 + h) - (1 - h) / (csigma * (1 + h)) * (rate - infl(+1)) + demand;
infl = infl(+1) / (1 + constebeta / 100) + 0.02 * (csigl * c + csigma * (c - h * c(-1)) / (1 - h)) + cost;
rate = 0.7 * rate(-1) + 0.3 * 1.5 * infl + policy;
demand = 0.5 * demand(-1) + e_demand;
cost = 0.5 * cost(-1) + e_cost;
policy = e_policy;
end;

shocks;
var e_demand; stderr 0.1;
var e_cost; stderr 0.1;
var e_policy; stderr 0.1;
end;

stoch_simul(order = 1, periods = 200, irf = 0, noprint);
save('-v7', 'simulated.mat', 'c', 'infl', 'rate');

estimated_params;
@#include "priors.inc"
end;
varobs c infl rate;
estimation(datafile = 'simulated.mat', mode_compute = 8, mh_replic = 300, mh_nblocks = 1, mh_jscale = 0.8, plot_priors = 0, nodiagnostic, nograph);

// Dynare's own log posterior, less the likelihood, at the posterior mean.
verbatim;
x = get_posterior_parameters('mean', M_, estim_params_, oo_, options_);
options_.qz_criterium = 1 - 1e-6;
bounds = prior_bounds(bayestopt_, options_.prior_trunc);
assert(options_.prior_restrictions.status == 1); % Dynare found the copula by its name
options_.prior_restrictions.routine = str2func('nk_prior_restrictions');
with = -dsge_likelihood(x, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_);
options_.prior_restrictions.status = 0;
without = -dsge_likelihood(x, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_);
options_.prior_restrictions.routine = [];
marginals = priordens(x, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, bayestopt_.p3, bayestopt_.p4, 1);
file = fopen('result.txt', 'w');
for i = 1:length(x)
  fprintf(file, '%s %.17g\n', bayestopt_.name{i}, x(i));
end
fprintf(file, 'marginals %.17g\ncopula %.17g\n', marginals, with - without);
fclose(file);
end;
