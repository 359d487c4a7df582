# Headings for the columns whose names do not read well as they are.
auc: Membership AUC
auc_sd: SD of AUC
below_5_percent: Below 5%
beta: β
beta_ratio: β/β*
correlation_error_sd: Its SD
correlation_mae: Correlation MAE
covariance_error_sd: Its SD
d: d
dcr: DCR
distance_sd: Its SD
k_eff: K eff
ks_d: KS D
ks_p: KS p
median_ks: Median KS
median_mre: Median MRE
median_ms: Median (ms)
mre: MRE
mre_percent: Median MRE (%)
"n": n
p: p
p5: 5th percentile
p95: 95th percentile
p5_ms: 5th percentile
p95_ms: 95th percentile
patients_per_d: K/d
pc1_sd_ratio: PC1 SD ratio
q25: 25th percentile
q75: 75th percentile
real_ratio: Median real ratio
real_sd: Real SD
rho: ρ
rmse: RMSE
sa_error: SA error
sd: SD
sd_ratio: SD ratio
synthetic_sd: Synthetic SD
with_negative: With a negative value
against_default: Against the default
k31: k31
k22: k22
k10: k10
k47: k47
k32: k32
span_auc: Span AUC
