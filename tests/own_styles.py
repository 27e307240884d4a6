"""Dynare models in the styles that people write them in, with decoys. Roles are known by construction."""

import re

C, E, H, L, F, B = "curvature", "eis", "habit", "labour_curvature", "frisch", "discount"
R = "rule_of_thumb"
_FUNCTIONS = {"exp", "log", "steady_state", "e"}

#: By name: the assignments, the equations, and each preference parameter's formula.
STYLES = {
    "taxes": (
        "b=.99; g=2; eta=1.5; tau=.2; tc=.1; al=.33; d=.025; th=6; rho=.9",
        """lam*(1+tc) = C^(-g); th*H^eta = lam*(1-tau)*W; lam = b*lam(+1)*(1+(1-tau)*(R(+1)-d));
        Y = A*K(-1)^al*H^(1-al); W = (1-al)*Y/H; R = al*Y/K(-1); K = (1-d)*K(-1)+I; Y = C+I;
        log(A) = rho*log(A(-1))+e""",
        {"b": B, "g": C, "eta": L},
    ),
    "calvo wages": (
        "be=.99; sc=2; ph=1.5; ew=6; xw=.75; chi=3; varphi=60; sigma=6; fp=1.5; rho=.9",
        """lam = c^(-sc); lam = be*lam(+1)*R/pi(+1);
        f1 = chi*(w/ws)^(ew*(1+ph))*n^(1+ph) + be*xw*(pi(+1)*ws(+1)/ws)^(ew*(1+ph))*f1(+1);
        f2 = lam*(w/ws)^ew*n + be*xw*(ws(+1)/ws)^ew*pi(+1)^(ew-1)*f2(+1); ws = ew/(ew-1)*f1/f2;
        w^(1-ew) = (1-xw)*ws^(1-ew) + xw*(w(-1)/pi)^(1-ew); y = a*n; mc = w/a;
        varphi*pi*(pi-1) = 1-sigma+sigma*mc + be*varphi*lam(+1)/lam*pi(+1)*(pi(+1)-1)*y(+1)/y;
        y = c + varphi/2*(pi-1)^2*y; R = pi^fp/be; log(a) = rho*log(a(-1))+e""",
        {"be": B, "sc": C, "ph": L},
    ),
    "rotemberg wages": (
        "be=.99; sc=2; fr=.7; ew=6; kw=90; chi=3; al=.3; fp=1.5; rho=.9",
        """c^(-sc) = be*c(+1)^(-sc)*R/pi(+1); pw = w/w(-1)*pi; y = a*n^(1-al); w = (1-al)*y/n;
        kw*pw*(pw-1) = (1-ew) + ew*chi*n^(1/fr)*c^sc/w + be*kw*(c(+1)/c)^(-sc)*pw(+1)*(pw(+1)-1)*n(+1)/n;
        y = c; R = pi^fp/be; log(a) = rho*log(a(-1))+e""",
        {"be": B, "sc": C, "fr": F},
    ),
    "linear wages with habit": (
        "b=.99; s=1.5; h=.7; v=2; xw=.75; ew=6; kp=.1; al=.3; fp=1.5; rho=.9; kw=(1-xw)*(1-b*xw)/xw/(1+ew*v)",
        """c = h/(1+h)*c(-1) + 1/(1+h)*c(+1) - (1-h)/(s*(1+h))*(i-p(+1)); y = c; y = a+(1-al)*n;
        w-w(-1)+p = b*(w(+1)-w+p(+1)) + kw*(v*n + s/(1-h)*(c-h*c(-1)) - w);
        p = b*p(+1) + kp*(w-y+n); i = fp*p; a = rho*a(-1)+e""",
        {"b": B, "s": C, "h": H, "v": L},
    ),
    "habit in the slope": (
        "b=.99; s=1.5; h=.7; v=2; th=.75; fp=1.5; rho=.9",
        """y = h/(1+h)*y(-1) + 1/(1+h)*y(+1) - (1-h)/(s*(1+h))*(i-p(+1));
        p = b*p(+1) + (1-th)*(1-b*th)/th*((v+s/(1-h))*y - s*h/(1-h)*y(-1) - (1+v)*a);
        i = fp*p; a = rho*a(-1)+e""",
        {"b": B, "s": C, "h": H, "v": L},
    ),
    "log utility in the slope": (
        "b=.99; v=2; th=.75; fp=1.5; rho=.9; k=(1-th)*(1-b*th)/th*(1+v)",
        "x = x(+1)-(i-p(+1)-rn); p = b*p(+1)+k*x; i = fp*p; rn = rho*rn(-1)+e",
        {"b": B, "v": L},
    ),
    "natural rate": (
        "b=.99; s=.5; om=2; th=.75; fp=1.5; rho=.9; k=(1-th)*(1-b*th)/th",
        """x = x(+1)-s*(i-p(+1)-rn); p = b*p(+1)+k*mc; mc = (1/s+om)*x; x = y-yn;
        yn = (1+om)/(1/s+om)*a; rn = (yn(+1)-yn)/s; i = rn+fp*p; a = rho*a(-1)+e""",
        {"b": B, "s": E, "om": L},
    ),
    "output and its gap": (
        "b=.99; s=2; om=3; th=.75; fp=1.5; rho=.9; k=(1-th)*(1-b*th)/th*(s+om)",
        """y = y(+1)-(i-p(+1))/s; p = b*p(+1)+k*x; x = y-(1+om)/(s+om)*a; i = fp*p;
        a = rho*a(-1)+e""",
        {"b": B, "s": C, "om": L},
    ),
    "terse": (
        "tau=2; k=.3; rA=1; f=1.5; rho=.9; rg=.8",
        """#b = 1/(1+rA/400); y = y(+1)+g-g(+1)-1/tau*(R-p(+1)-z(+1)); p = b*p(+1)+k*(y-g);
        R = f*p; g = rg*g(-1)+e; z = rho*z(-1)+e""",
        {"tau": C, "rA": "400 * (1 / discount - 1)"},
    ),
    "detrended": (
        "be=.995; s=2; h=.6; nu=1.5; g=1.004; al=.3; d=.025; chi=4; rho=.5",
        """lam = (c-h*c(-1)/z)^(-s); lam = be*lam(+1)*z(+1)^(-s)*(rk(+1)+1-d); chi*l^nu = lam*w;
        y = (k(-1)/z)^al*l^(1-al); w = (1-al)*y/l; rk = al*y*z/k(-1); k = (1-d)*k(-1)/z+y-c;
        log(z/g) = rho*log(z(-1)/g)+e""",
        {"be": B, "s": C, "h": H, "nu": L},
    ),
    "money in utility": (
        "be=.99; s=2; nu=3; eta=1.5; chi=4; gm=.1; al=.3; rho=.5",
        """c^(-s) = be*c(+1)^(-s)*(1+i)/(1+p(+1)); gm*m^(-nu) = c^(-s)*i/(1+i); y = n^(1-al);
        chi*n^eta*c^s = (1-al)*y/n; y = c; m = m(-1)*exp(u)/(1+p); u = rho*u(-1)+e""",
        {"be": B, "s": C, "eta": L},
    ),
    "small open economy": (
        "be=.99; g=2; v=3; sigma=1.5; op=.3; kp=.1; f=1.5; rho=.9",
        """c = c(+1)-(i-p(+1))/g; p = ph+op*(s-s(-1)); ph = be*ph(+1)+kp*mc;
        mc = g*c+v*y+op*s-(1+v)*a; y = (1-op)*c+op*(2-op)*sigma*s; c = (1-op)/g*s;
        i = f*p; a = rho*a(-1)+e""",
        {"be": B, "g": C, "v": L},
    ),
    "two agents in levels": (
        "be=.99; s=2; v=1.5; om=.3; chi=4; al=.3; d=.025; rho=.9",
        """co^(-s) = be*co(+1)^(-s)*(al*y(+1)/k+1-d); chi*no^v = w*co^(-s); chi*nr^v = w*cr^(-s);
        cr = w*nr; c = om*cr+(1-om)*co; n = om*nr+(1-om)*no; y = a*k(-1)^al*n^(1-al);
        w = (1-al)*y/n; k = (1-d)*k(-1)+y-c; log(a) = rho*log(a(-1))+e""",
        {"be": B, "s": C, "v": L, "om": R},
    ),
    "housing": (
        "b1=.99; b2=.97; j=.1; eta=1.5; m=.8; al=.6; rho=.9",
        """1/c1 = b1*R/c1(+1); q/c1 = j/h1+b1*q(+1)/c1(+1); w1/c1 = n1^(eta-1);
        1/c2 = b2*R/c2(+1)+mu*R; q/c2 = j/h+b2*q(+1)/c2(+1)+mu*m*q(+1); w2/c2 = n2^(eta-1);
        R*b = m*q(+1)*h; c2+q*(h-h(-1))+R(-1)*b(-1) = w2*n2+b; h+h1 = 1; y = a*n1^al*n2^(1-al);
        w1 = al*y/n1; w2 = (1-al)*y/n2; y = c1+c2; log(a) = rho*log(a(-1))+e""",
        {"b1": B, "eta": "1 + labour_curvature"},
    ),
    "internal habit": (
        "be=.99; hh=.8; vp=.3; chi=3; al=.33; th=.97; d=.025; rho=.9",
        """uc = 1/(C-hh*C(-1))-be*hh/(C(+1)-hh*C); La = uc/uc(-1); be*La(+1)*R = 1;
        UL = chi*N^vp; UL = uc*W; W = Pm*(1-al)*Y/N; Y = A*K(-1)^al*N^(1-al); Y = C+K-(1-d)*K(-1);
        nu = (1-th)*be*La(+1)*(Rk(+1)-R)+be*th*La(+1)*nu(+1); Rk = al*Pm*Y/K(-1)+1-d;
        log(A) = rho*log(A(-1))+e""",
        {"be": B, "hh": H, "vp": L},
    ),
    "search": (
        "be=.99; g=2; sigma=.5; s=.1; k=.2; eta=.6; bb=.4; m=.7; rho=.9",
        """M = be*(c/c(-1))^(-g); 1 = M(+1)*R; q = m*th^(-sigma); th = v/u; u = 1-n;
        n = (1-s)*n(-1)+q*v; k/q = a-w+(1-s)*M(+1)*k/q(+1); w = eta*(a+k*th)+(1-eta)*bb;
        c = a*n-k*v; log(a) = rho*log(a(-1))+e""",
        {"be": B, "g": C},
    ),
    "linear real cycle": (
        "be=.99; s=2; v=1.5; al=.33; d=.025; rho=.9; rs=1/be-1+d; iy=d*al/rs",
        """s*(c(+1)-c) = be*rs*(y(+1)-k); (1+v)*n = y-s*c; y = a+al*k(-1)+(1-al)*n;
        y = (1-iy)*c+iy*i; k = (1-d)*k(-1)+d*i; a = rho*a(-1)+e""",
        {"be": B, "s": C, "v": L},
    ),
    "linear rental rate": (
        "be=.99; s=2; v=1.5; al=.33; d=.025; rho=.9; iy=.2",
        """c = c(+1)-(1-be*(1-d))/s*rk(+1); w = v*n+s*c; y = a+al*k(-1)+(1-al)*n; w = y-n;
        rk = y-k(-1); y = (1-iy)*c+iy*i; k = (1-d)*k(-1)+d*i; a = rho*a(-1)+e""",
        {"be": B, "s": C, "v": L},
    ),
    "named rate of substitution": (
        "be=.99; s=2; v=1.5; h=.6; kw=.05; kp=.1; f=1.5; rho=.9",
        """lam = -s/(1-h)*(c-h*c(-1)); lam = lam(+1)+i-p(+1); ul = v*n; mrs = ul-lam; c = a+n;
        pw = be*pw(+1)+kw*(mrs-w); pw = w-w(-1)+p; p = be*p(+1)+kp*(w-a); i = f*p; a = rho*a(-1)+e""",
        {"be": B, "s": C, "v": L, "h": H},
    ),
    "output in the cost of prices": (
        "be=.99; s=2; v=1.5; al=.3; th=.9; ep=6; f=1.5; rho=.9",
        """c^(-s) = be*c(+1)^(-s)*R/p(+1); y = c; F = c^(-s)*y+be*th*p(+1)^(ep-1)*F(+1);
        K = ep/(ep-1)*(y/a)^((1+v)/(1-al))+be*th*p(+1)^(ep*(1+v)/(1-al))*K(+1);
        (1-th*p^(ep-1))/(1-th) = (F/K)^((ep-1)/(1+ep*(v+al)/(1-al))); R = p^f/be;
        log(a) = rho*log(a(-1))+e""",
        {"be": B, "s": C, "v": L},
    ),
    "markup in the slope": (
        "b=.99; mk=.2; varphi=50; f=1.5; rho=.9",
        "y = y(+1)-i+p(+1); p = b*p(+1)+(1+1/mk)/varphi*(y-a); i = f*p; a = rho*a(-1)+e",
        {"b": B},
    ),
    "free slope": (
        "b=.99; s=2; v=3; al=.3; k=.1; f=1.5; rho=.9",
        """x = x(+1)-(i-p(+1)-rn)/s; p = b*p(+1)+k*x; i = f*p; a = rho*a(-1)+e;
        rn = s*(1+v)/(s*(1-al)+v+al)*(rho-1)*a""",
        {"b": B, "s": C, "v": L},
    ),
    "indivisible labour": (
        "b=.99; al=.36; d=.025; rho=.9; iy=.25; su=.5",
        """lam = -c; lam = lam(+1)+r(+1); r = (1-b*(1-d))*rk; w = -lam; w = y-n; rk = y-u-k(-1);
        rk = su*u; y = a+al*(u+k(-1))+(1-al)*n; y = (1-iy)*c+iy*i; k = (1-d)*k(-1)+d*i;
        a = rho*a(-1)+e""",
        {"b": B},
    ),
    "decreasing returns": (
        "b=.99; s=2; al=.7; k=.1; f=1.5; rho=.9",
        """c = c(+1)-(i-p(+1))/s; w = s*c; y = a+al*n; y = c; mc = w-y+n; p = b*p(+1)+k*mc;
        i = f*p; a = rho*a(-1)+e""",
        {"b": B, "s": C},
    ),
    "one wage for both": (
        "b=.99; s=2; v=1.5; la=.4; k=.1; f=1.5; rho=.9",
        """co = co(+1)-(i-p(+1))/s; cr = w+n; c = la*cr+(1-la)*co; w = s*c+v*n; y = a+n; y = c;
        p = b*p(+1)+k*(w-a); i = f*p; a = rho*a(-1)+e""",
        {"b": B, "s": C, "v": L, "la": R},
    ),
    "money beside consumption": (
        "b=.99; s=2; v=1.5; wt=.9; el=.4; chi=3; al=.3; f=1.5; rho=.9",
        """X = (wt*c^(1-1/el)+(1-wt)*m^(1-1/el))^(el/(el-1)); lam = wt*X^(1/el-s)*c^(-1/el);
        lam = b*lam(+1)*R/p(+1); (1-wt)/wt*(m/c)^(-1/el) = 1-1/R; chi*n^v = lam*w;
        y = a*n^(1-al); w = (1-al)*y/n; y = c; R = p^f/b; log(a) = rho*log(a(-1))+e""",
        {"b": B, "s": C, "v": L},
    ),
    "one name for both sums": (
        "b=.99; h=.7; v=1.2; et=8; th=.7; ps=8; al=.3; f=1.5; rho=.9",
        """lam = 1/(c-h*c(-1))-b*h/(c(+1)-h*c); lam = b*lam(+1)*R/p(+1);
        F = (et-1)/et*ws^(1-et)*lam*w^et*l+b*th*(ws(+1)*p(+1)/ws)^(et-1)*F(+1);
        F = ps*(w/ws)^(et*(1+v))*l^(1+v)+b*th*(ws(+1)*p(+1)/ws)^(et*(1+v))*F(+1);
        1 = th*(w(-1)/w/p)^(1-et)+(1-th)*(ws/w)^(1-et); y = a*l^(1-al); w = (1-al)*y/l; y = c;
        R = p^f/b; log(a) = rho*log(a(-1))+e""",
        {"b": B, "h": H, "v": L},
    ),
    "cost of labour in the price equation": (
        "b=.99; s=2; v=1.5; ep=6; varphi=60; chi=1; f=1.5; rho=.9",
        """1 = b*R/p(+1)*(c(+1)/c)^(-s); c = (1-varphi/2*(p-1)^2)*y; y = a*n; R = p^f/b;
        varphi*(p-1)*p = 1-ep+ep*chi*n^v*c^s/a+b*varphi*(c(+1)/c)^(-s)*(p(+1)-1)*p(+1)*y(+1)/y;
        log(a) = rho*log(a(-1))+e""",
        {"b": B, "s": C, "v": L},
    ),
    "consumption from the multiplier": (
        "b=.99; s=2; v=1.5; chi=3; al=.3; d=.025; g=1.005; rho=.9",
        """exp(-s*c) = exp(la); g^s*exp(la) = b*exp(la(+1))*(al*exp(y(+1)-k)+1-d);
        chi*exp(v*n) = exp(la)*(1-al)*exp(y-n); exp(y) = exp(a+al*k(-1)+(1-al)*n);
        g*exp(k) = (1-d)*exp(k(-1))+exp(y)-exp(c); a = rho*a(-1)+e""",
        {"b": B, "s": C, "v": L},
    ),
    "linear bundle": (
        "b=.99; s=2; el=.4; wt=.9; k=.1; f=1.5; rho=.9",
        """x = wt*c+(1-wt)*m; lam = (1/el-s)*x-c/el; lam = lam(+1)+i-p(+1); m = c-el*i;
        p = b*p(+1)+k*(c-a); i = f*p; a = rho*a(-1)+e""",
        {"b": B, "s": C},
    ),
    "irreversible investment": (
        "b=.96; s=2; al=.33; d=.1; rho=.9; fl=.2",
        """c^(-s)-mu = b*(c(+1)^(-s)*(1-d+al*a(+1)*k^(al-1))-(1-d)*mu(+1)); c+i = a*k(-1)^al;
        k = (1-d)*k(-1)+i; mu*(i-fl) = 0; log(a) = rho*log(a(-1))+e""",
        {"b": B, "s": C},
    ),
}
#: Parameters that the reader cannot be sure of.
OPEN = {
    "output in the cost of prices": {"v"},
    "money beside consumption": {"s"},
    "linear bundle": {"s"},
    "cost of labour in the price equation": {"v"},
    "irreversible investment": {"b", "s"},
}


def style_text(assignments: str, equations: str) -> str:
    parameters = re.findall(r"(\w+)=", assignments)
    local = re.findall(r"#(\w+)", equations)
    names = set(re.findall(r"[A-Za-z]\w*", equations)) - {*parameters, *local, *_FUNCTIONS}
    return (
        f"var {' '.join(sorted(names))};\nvarexo e;\nparameters {' '.join(parameters)};\n"
        f"{assignments};\nmodel;\n{equations};\nend;\n"
    )
