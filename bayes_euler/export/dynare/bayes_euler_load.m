function model = bayes_euler_load(job, stops)
% Runs a model's statements, up to the command that would simulate or estimate it.
% In the folder stops, each such command is a function that raises the error bayes_euler:stop.
global M_ options_ oo_ estim_params_
model = struct('loaded', false, 'version', '', 'error', '');
try
    dynare(job.model, 'noclearall', 'nolog', 'nograph', 'nointeractive', ['-I', job.include]);
catch failure
    model.error = failure.message;
    model.loaded = strcmp(failure.identifier, 'bayes_euler:begin');
end
if exist('dynare_version', 'file')
    model.version = dynare_version();
end
if ~model.loaded
    return
end
model.error = '';
addpath(stops);
set(0, 'DefaultFigureVisible', 'off');
model.blank = struct('M', M_, 'options', options_, 'oo', oo_);

% After a command that was left out, only what sets parameters, priors and options can run.
harmless = ['^(M_\.params\(|\w+ = M_\.params\(|set_param_value|options_\.|var_list_)[^\n]*$', ...
            '|estim_params_|dynare_estimation'];
[command, done, needed] = deal('', {}, 0);
for each = statements(fileread(fullfile(['+', job.model], 'driver.m')))
    statement = each{1};
    if ~isempty(command) && isempty(regexp(statement, harmless, 'once'))
        continue
    end
    before = M_.params;
    try
        evalin('base', statement);
        done{end + 1} = statement;
    catch failure
        if strcmp(failure.identifier, 'bayes_euler:stop')
            command = failure.message;
            options_.discretionary_policy = options_.discretionary_policy ...
                || strcmp(command, 'discretionary_policy');
            if ~job.estimate || (strcmp(command, 'dynare_estimation') && estimates(job.names))
                break
            end
        elseif isempty(command) && isempty(model.error)
            model.error = failure.message;
        end
    end
    if ~isequaln(before, M_.params) && ~strcmp(statement, 'steady;')
        needed = numel(done);
    end
end
model.assignments = strjoin(done(1:needed), sprintf('\n'));
model.estimated = estim_params_;
model.used = used(job.model, M_.param_nbr);
model.by_states = nargin('resol') > 4;

[options_.order, options_.k_order_solver, options_.noprint] = deal(1, false, true);
options_.steadystate.nocheck = options_.steadystate.nocheck || options_.diffuse_filter;
if isempty(options_.qz_criterium)
    options_.qz_criterium = 1 + 1e-6;
end
if options_.discretionary_policy
    M_ = discretionary_policy_initialization(M_, options_);
end
oo_.exo_simul = ones(M_.maximum_lag + M_.maximum_lead + 1, 1) * oo_.exo_steady_state(:)';
layout = {oo_.dr, M_, options_};
oo_.dr = set_state_space(layout{1:nargin('set_state_space')});
[model.M, model.options, model.oo] = deal(M_, options_, oo_);
end

function found = statements(driver)
% The file's own statements. A loop or a branch is one, since only its whole text parses.
try
    regexp(driver, '.', 'once');
catch  % Octave searches only text in UTF-8
    driver(double(driver) > 127) = '?';
end
first = strfind(driver, 'bayes_euler_begin;');
last = [strfind(driver, 'bayes_euler_end;'), numel(driver)];  % an open comment hides the mark
lines = regexp(driver(first(1):last(1) - 1), '[^\r\n]+', 'match');
[found, open] = deal({}, '');
for line = lines(2:end)
    open = [open, line{1}, sprintf('\n')];
    try
        eval(['if false', sprintf('\n'), open, 'end']);
        found{end + 1} = strtrim(open);
        open = '';
    catch
    end
end
end

function answer = estimates(names)
global M_ estim_params_
answer = isfield(estim_params_, 'param_vals') ...
    && any(ismember(M_.param_names(estim_params_.param_vals(:, 1)), names));
end

function mask = used(name, count)
% The parameters in the model's equations; all of them if those are compiled.
files = [dir(fullfile(['+', name], 'dynamic*.m')); dir(fullfile(['+', name], '+sparse', '*.m'))];
text = arrayfun(@(file) fileread(fullfile(file.folder, file.name)), files, 'UniformOutput', false);
index = str2double(regexp([text{:}, ''], '(?<=params\()\d+', 'match'));
mask = ismember((1:count)', index) | isempty(index);
end
