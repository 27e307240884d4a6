# Rscript gmm.R COLUMNS euler|linear LAGS: print the first parameter's estimate.
# The Euler equation has the updating weight. The linear model has two steps, clustered by unit.
suppressMessages(library(gmm))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
lags <- as.integer(arguments[3])
z <- as.matrix(data[startsWith(names(data), "z")])

if (arguments[2] == "euler") {
  moments <- function(theta, d) (theta[2] * d$returns * exp(-theta[1] * d$growth) - 1) * z
  result <- gmm(moments, data, c(1, 1), type = "cue", vcov = if (lags > 0) "HAC" else "iid",
                kernel = "Bartlett", bw = lags + 1, prewhite = 0, centeredVcov = FALSE,
                control = list(reltol = 1e-12, parscale = c(1, 0.005), maxit = 2000))
} else {
  x <- as.matrix(data[startsWith(names(data), "x")])
  moments <- function(theta, d) rowsum(drop(d$y - x %*% theta) * z, d$unit)
  step <- function(start, covariance) {
    gmm(moments, data, start, weightsMatrix = solve(covariance), vcov = "iid", optfct = "nlminb")
  }
  first <- coef(step(rep(0, ncol(x)), crossprod(z) / nrow(z)))
  sums <- moments(first, data)
  result <- step(first, crossprod(sums) / nrow(sums))
}
cat(coef(result)[1], "\n")
