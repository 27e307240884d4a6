function [job, result, report] = bayes_euler_open(exchange)
% Reads job.mat and looks for Dynare. The function report saves a result as result.mat.
job = load(fullfile(exchange, 'job.mat'));
report = @(found) save_result(found, exchange);
if ~isempty(job.dynare)
    addpath(job.dynare);
end
result = struct('stage', 'started');
if exist('dynare', 'file')
    result.stage = 'found';
end
report(result);
end

function save_result(result, exchange)
save(fullfile(exchange, 'result.mat'), '-struct', 'result', '-v6');
end
