function priors = bayes_euler_priors(model, uniforms)
% The estimated parameters' priors as Dynare holds them, and their quantiles at the uniforms.
% A parameter takes the same uniforms in the original and in the copy. Shocks do not affect
% whether a model solves, and are left out.
priors = struct('index', [], 'start', [], 'median', [], 'draws', [], 'rows', zeros(0, 4));
if ~isfield(model.estimated, 'param_vals') || isempty(model.estimated.param_vals)
    return
end
[start, estimated, held, low, high] = set_prior(model.estimated, model.M, model.options);
priors.index = estimated.param_vals(:, 1)';
count = numel(priors.index);
for k = 1:count
    i = numel(start) - count + k;
    index = priors.index(k);
    calibrated = model.M.params(index);
    if isnan(model.estimated.param_vals(k, 2)) && ~isnan(calibrated) ...
            && (model.options.use_calibration_initialization || isnan(start(i)))
        start(i) = calibrated;
    end
    shares = [0.5; uniforms(:, mod(index - 1, size(uniforms, 2)) + 1)];
    values = repmat(start(i), size(shares));  % with no prior, as in maximum likelihood
    if held.pshape(i)
        [cdf, inverse] = family(held.pshape(i), held.p6(i), held.p7(i), held.p3(i), held.p4(i));
        ends = [0, 1];
        limits = [max(low(i), held.p3(i)), min(high(i), held.p4(i))];
        cut = limits ~= [held.p3(i), held.p4(i)] | (held.pshape(i) == 3 & isfinite(limits));
        if any(cut)
            ends(cut) = cdf(limits(cut));
        end
        values = inverse(ends(1) + shares * diff(ends));
    end
    priors.start(k) = start(i);
    priors.median(k) = values(1);
    priors.draws(:, k) = values(2:end);
    priors.rows(k, :) = [index, held.pshape(i), held.p1(i), held.p2(i)];
end
end

function [cdf, inverse] = family(shape, a, b, low, high)
% By Dynare's number for the shape, and its p6, p7, p3 and p4.
switch shape
    case 1
        cdf = @(x) betainc((x - low) / (high - low), a, b);
        inverse = @(u) low + (high - low) * betaincinv(u, a, b);
    case 2
        cdf = @(x) gammainc((x - low) / b, a);
        inverse = @(u) low + b * gammaincinv(u, a);
    case 3
        cdf = @(x) erfc((a - x) / b / sqrt(2)) / 2;
        inverse = @(u) a - b * sqrt(2) * erfcinv(2 * u);
    case {4, 6}
        power = 1 + (shape == 4);
        cdf = @(x) gammainc(a / 2 ./ (x - low) .^ power, b / 2, 'upper');
        inverse = @(u) low + (a / 2 ./ gammaincinv(1 - u, b / 2)) .^ (1 / power);
    case 5
        cdf = @(x) (x - a) / (b - a);
        inverse = @(u) a + (b - a) * u;
    case 8
        cdf = @(x) 1 - exp(-((x - low) / b) .^ a);
        inverse = @(u) low + b * (-log(1 - u)) .^ (1 / a);
end
end
