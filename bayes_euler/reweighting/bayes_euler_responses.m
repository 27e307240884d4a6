function bayes_euler_responses(exchange)
% The impulse responses of a model's observed variables at each draw, for responses.py.
% The folder holds job.mat. result.mat is saved after every stage, in case one fails.
[job, result, report] = bayes_euler_open(exchange);
if ~strcmp(result.stage, 'found')
    return
end
model = bayes_euler_load(job, fullfile(exchange, 'stops'));
result.error = model.error;
report(result);
if ~model.loaded
    return
end
warning('off', 'all');

order = 0;
if isfield(model.estimated, 'param_vals')
    [~, estimated, held, ~, ~, M] = set_prior(model.estimated, model.M, model.options);
    [~, order] = ismember(held.name, job.columns);
end
if ~all(order) || numel(order) ~= numel(job.columns)
    result.stage = 'other';
    report(result);
    return
end
result.variables = model.options.varobs;
result.shocks = M.exo_names;
[~, observed] = ismember(result.variables, M.endo_names);
result.paths = NaN(size(job.draws, 1), job.periods, numel(observed), M.exo_nbr);
for i = 1:size(job.draws, 1)
    % As in the estimation, statements outside the model block are not run again.
    model.M = set_all_parameters(job.draws(i, order)', estimated, M);
    [code, ~, ~, ~, dr] = bayes_euler_solve(model, model.M.params);
    if code == 0
        result.paths(i, :, :, :) = paths(model.M, dr, observed, job.periods);
    end
end
result.stage = 'solved';
report(result);
end

function found = paths(M, dr, observed, periods)
% Correlated shocks are made orthogonal in the order of their declaration, as Dynare does.
active = diag(M.Sigma_e) > 0;
impulses = zeros(M.exo_nbr);
impulses(active, active) = chol(M.Sigma_e(active, active) + 1e-14 * eye(nnz(active)))';
states = M.nstatic + (1:M.nspred);
found = zeros(periods, numel(observed), M.exo_nbr);
y = dr.ghu * impulses;
for t = 1:periods
    found(t, :, :) = y(dr.inv_order_var(observed), :);
    y = dr.ghx * y(states, :);
end
end
