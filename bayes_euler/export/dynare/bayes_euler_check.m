function bayes_euler_check(exchange)
% Solves one model at its own values and at draws, for solving.py.
% The folder holds job.mat. result.mat is saved after every stage, in case time runs out.
clock = tic;
[job, result, report] = bayes_euler_open(exchange);
if ~strcmp(result.stage, 'found')
    return
end
model = bayes_euler_load(job, fullfile(exchange, 'stops'));
result.version = model.version;
result.error = model.error;
if ~model.loaded
    report(result);
    return
end
warning('off', 'all');

[~, ours] = ismember(job.names, model.M.param_names);
ours = ours(:)';
drawn = ours(ours > 0);
start = model.M.params(drawn)';
centre = start;
draws = job.draws;
if job.estimate
    priors = bayes_euler_priors(model, job.uniforms);
    [drawn, start, draws] = deal(priors.index, priors.start, priors.draws);
    centre = start;
    centre(ismember(drawn, ours)) = priors.median(ismember(drawn, ours));
    result.priors = priors.rows;
elseif ~isempty(draws)
    draws = draws(:, ours > 0);
end
result.parameters = model.M.param_names;
result.variables = model.M.endo_names(1:model.M.orig_endo_nbr);
result.drawn = drawn;

% The file as it stands, and then with our parameters at their medians.
params = model.M.params;
params(drawn) = start;
[result.start_code, ys, result.params, said] = bayes_euler_solve(model, params);
if isempty(result.error)
    result.error = said;
end
if result.start_code == 0
    model.oo.steady_state = ys;
end
result.centre = centre;
result.centre_code = result.start_code;
if job.estimate
    [result.centre_code, ys, result.params] = bayes_euler_solve(model, derive(model, drawn, centre));
    result.stale = stale(model, drawn, centre, ismember(drawn, ours));
end
result.steady = ys(1:model.M.orig_endo_nbr);
result.stage = 'solved';
report(result);

% Each changed parameter is put back alone, to see which of them undoes a failure.
[~, columns] = ismember(ours, drawn);
result.centre_cures = cures(model, drawn, centre, columns, job.old_centre, result.centre_code);
result.codes = zeros(0, 1);
result.cures = zeros(0, numel(ours));
for i = 1:size(draws, 1)
    if toc(clock) > job.seconds
        break
    end
    code = bayes_euler_solve(model, derive(model, drawn, draws(i, :)));
    result.codes(i, 1) = code;
    if code && ~isempty(job.old_draws) && size(result.cures, 1) < job.traced
        old = job.old_draws(mod(i - 1, size(job.old_draws, 1)) + 1, :);
        result.cures(end + 1, :) = cures(model, drawn, draws(i, :), columns, old, code);
    end
end
result.draws = draws(1:numel(result.codes), :);
result.stage = 'drawn';
report(result);
end

function cured = cures(model, drawn, values, columns, old, code)
cured = zeros(1, numel(columns));
for k = find(code ~= 0 & columns > 0 & isfinite(old))
    trial = values;
    trial(columns(k)) = old(k);
    cured(k) = bayes_euler_solve(model, derive(model, drawn, trial)) == 0;
end
end

function params = derive(model, drawn, values)
% All parameters, after the file's own statements have run with these values in place.
global M_ options_ oo_
params = model.M.params;
if ~isempty(model.assignments) && ~isempty(drawn)
    [M_, options_, oo_] = deal(model.blank.M, model.blank.options, model.blank.oo);
    M_.params(drawn) = values;
    own = ['^M_\.params\((', regexprep(sprintf('%d|', drawn), '\|$', ''), ')\) = [^\n]*'];
    try
        evalin('base', regexprep(model.assignments, own, '', 'lineanchors'));
        params = M_.params;
    catch
        params(:) = NaN;
    end
end
params(drawn) = values;
end

function index = stale(model, drawn, centre, ours)
% The model's parameters that follow from ours only in statements that estimation runs once.
moved = centre .* (1 - 0.01 * ours);
once = derive(model, drawn, centre);
once(drawn) = moved;
[~, ~, once] = bayes_euler_solve(model, once);
[~, ~, again] = bayes_euler_solve(model, derive(model, drawn, moved));
index = find(abs(once - again) > 1e-7 * abs(again) & model.used)';
end
