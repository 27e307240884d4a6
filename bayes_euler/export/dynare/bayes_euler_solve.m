function [code, ys, params, said, dr] = bayes_euler_solve(model, params)
% Dynare's code for the first-order solution: 0 if it is unique and stable, and -1 for an error.
global M_ options_ oo_
[M_, options_, oo_] = deal(model.M, model.options, model.oo);
M_.params = params;
[ys, said, dr] = deal(NaN(M_.endo_nbr, 1), '', []);
try
    if model.by_states  % from Dynare 6
        states = {oo_.dr, oo_.steady_state, oo_.exo_steady_state, oo_.exo_det_steady_state};
        if options_.discretionary_policy
            [dr, info, params] = discretionary_policy_1(M_, options_, states{:});
        else
            [dr, info, params] = resol(0, M_, options_, states{:});
        end
    else
        if options_.discretionary_policy
            [dr, info, M] = discretionary_policy_1(options_.instruments, M_, options_, oo_);
        else
            [dr, info, M] = resol(0, M_, options_, oo_);
        end
        params = M.params;
    end
    code = info(1);
    if isfield(dr, 'ys') && ~(code >= 19 && code <= 25)
        ys = dr.ys;
    end
catch failure
    [code, said] = deal(-1, failure.message);
end
end
