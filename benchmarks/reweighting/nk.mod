// A small New Keynesian model with external habit, and the usual priors of Smets and Wouters for
// its preferences. It simulates its own data.
var c infl rate wage demand technology;
varexo e_demand e_technology e_policy e_wage;
parameters csigma chabb csigl slope response smoothing rho;
csigma = 1.5; chabb = 0.6; csigl = 2; slope = 0.05; response = 1.6; smoothing = 0.7; rho = 0.6;

model(linear);
c = chabb / (1 + chabb) * c(-1) + c(+1) / (1 + chabb)
    - (1 - chabb) / (csigma * (1 + chabb)) * (rate - infl(+1)) + demand;
wage = csigl * (c - technology) + csigma * (c - chabb * c(-1)) / (1 - chabb) + e_wage;
infl = 0.99 * infl(+1) + slope * (wage - technology);
rate = smoothing * rate(-1) + (1 - smoothing) * response * infl + e_policy;
demand = rho * demand(-1) + e_demand;
technology = 0.8 * technology(-1) + e_technology;
end;

shocks;
var e_demand; stderr 0.1;
var e_technology; stderr 0.5;
var e_policy; stderr 0.2;
var e_wage; stderr 0.6;
end;

stoch_simul(order = 1, periods = 160, irf = 0, noprint);
save('-v7', 'simulated.mat', 'c', 'infl', 'rate', 'wage');

estimated_params;
stderr e_demand, 0.1, inv_gamma_pdf, 0.1, 2;
csigma, 1.5, 0.25, 3, normal_pdf, 1.5, 0.375;
chabb, 0.6, 0.001, 0.99, beta_pdf, 0.7, 0.1;
csigl, 2, 0.25, 10, normal_pdf, 2, 0.75;
slope, 0.05, gamma_pdf, 0.05, 0.02;
response, 1.6, 1, 3, normal_pdf, 1.5, 0.25;
rho, 0.6, beta_pdf, 0.5, 0.2;
end;
varobs c infl rate wage;
estimation(datafile = 'simulated.mat', first_obs = 81, mode_compute = 4, mh_replic = 13000, mh_nblocks = 2,
           mh_jscale = 0.85, mh_drop = 0.05, plot_priors = 0, nodiagnostic, nograph);
