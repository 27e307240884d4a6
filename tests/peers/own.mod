// A user's own model. The first run finds the mode, and later ones sample from it.
var c rate demand;
varexo e_demand e_rate;
parameters csigma $\sigma$ (long_name = 'curvature; 100% /* of it') chabb rho;
csigma = 1.5; chabb = 0.6; rho = 0.5;

model(linear);
c = (chabb * c(-1) + c(+1) - (1 - chabb) / csigma * rate) / (1 + chabb) + demand;
rate = 0.5 * rate(-1) + 0.4 * c + e_rate;
demand = rho * demand(-1) + e_demand;
end;

shocks;
var e_demand; stderr 0.1;
var e_rate; stderr 0.3;
end;

estimated_params;
csigma, 1.2, 0.25, 3, // start and bounds
        NORMAL_PDF, 1.5, 0.375;
rho, beta_pdf, 0.5, 0.2; % chabb, beta_pdf, 0.1, 0.1;
chabb, 0.7, /* no bounds; */ beta_pdf, 0.7, 0.1, , , 0.3;
stderr e_demand, inv_gamma_pdf, 0.1, 2;
end;
varobs c rate;

calibrated = M_.params;
@#if first
stoch_simul(order = 1, periods = 200, irf = 0, noprint);
save('-v7', 'simulated.mat', 'c', 'rate');
estimation(datafile = 'simulated.mat', mode_compute = 4, mh_replic = 0, plot_priors = 0, nograph);
@#else
estimation(datafile = 'simulated.mat', mode_file = old_mode, mode_compute = 0, mh_replic = 200, mh_nblocks = 1, mh_jscale = 0.8, plot_priors = 0, nodiagnostic, nograph);
@#endif

verbatim;
b = bayestopt_;
file = fopen('result.txt', 'w');
if options_.mh_replic
  x = oo_.posterior.optimization.mode;
  for i = 1:4
    fprintf(file, '%s %.17g\n', b.name{i}, x(i));
  end
  for i = 1:4
    density = priordens(x(i), b.pshape(i), b.p6(i), b.p7(i), b.p3(i), b.p4(i), 1);
    fprintf(file, 'density_%s %.17g\njump_%s %.17g\n', b.name{i}, density, b.name{i}, b.jscale(i));
  end
  history = load([M_.dname '/metropolis/' M_.fname '_mh_history_0.mat']);
  fprintf(file, 'acceptance %g\ncalibrated_csigma %.17g\n', history.record.AcceptanceRatio, calibrated(1));
end
fclose(file);
end;
