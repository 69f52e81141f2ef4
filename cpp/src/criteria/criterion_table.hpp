/// The table of criteria for the number of factors. The Python package reads it too.
#pragma once

#include "phtt/fit.hpp"
#include "support/errors.hpp"

namespace phtt::core {

/// Criteria of one family differ only in their constants.
enum class CriterionFamily {
  penalised,
  tuned,
  sequential_test,
  edge_distribution,
  eigenvalue_ratio,
  growth_ratio
};

/// The penalty on each factor; docs/reference/methods.md has the formulas.
enum class Penalty { none, g1, g2, g3, bic };

/// How the penalty g enters the criterion at k factors.
enum class PenaltyForm {
  level,       ///< V(k) + k s2 g
  logarithm,   ///< ln V(k) + k g
  integrated,  ///< V(k) + k s2 g T / (4 ln ln T), for factors with a unit root
};

struct CriterionRule {
  Criterion criterion;
  const char* name;  ///< Stored files hold it, so it must not change.
  const char* source;
  CriterionFamily family = CriterionFamily::penalised;
  Penalty penalty = Penalty::none;
  PenaltyForm form = PenaltyForm::level;
  /// Whether the sequential test projects the factors out exactly. opt_dim does so only on request.
  bool exact_traces = false;
};

constexpr CriterionRule penalised(Criterion criterion, const char* name, Penalty penalty,
                                  PenaltyForm form) {
  const char* source = form == PenaltyForm::integrated ? "Bai (2004)" : "Bai and Ng (2002)";
  return {criterion, name, source, CriterionFamily::penalised, penalty, form};
}

inline constexpr const char* kAlessi = "Alessi, Barigozzi and Capasso (2010)";
inline constexpr const char* kKneip = "Kneip, Sickles and Song (2012)";

inline constexpr CriterionRule kCriteria[]{
    penalised(Criterion::pc1, "PC1", Penalty::g1, PenaltyForm::level),
    penalised(Criterion::pc2, "PC2", Penalty::g2, PenaltyForm::level),
    penalised(Criterion::pc3, "PC3", Penalty::g3, PenaltyForm::level),
    penalised(Criterion::bic3, "BIC3", Penalty::bic, PenaltyForm::level),
    penalised(Criterion::ic1, "IC1", Penalty::g1, PenaltyForm::logarithm),
    penalised(Criterion::ic2, "IC2", Penalty::g2, PenaltyForm::logarithm),
    penalised(Criterion::ic3, "IC3", Penalty::g3, PenaltyForm::logarithm),
    penalised(Criterion::ipc1, "IPC1", Penalty::g1, PenaltyForm::integrated),
    penalised(Criterion::ipc2, "IPC2", Penalty::g2, PenaltyForm::integrated),
    penalised(Criterion::ipc3, "IPC3", Penalty::bic, PenaltyForm::integrated),
    {Criterion::abc_ic1, "ABC.IC1", kAlessi, CriterionFamily::tuned, Penalty::g1},
    {Criterion::abc_ic2, "ABC.IC2", kAlessi, CriterionFamily::tuned, Penalty::g2},
    {Criterion::kss_c, "KSS.C", kKneip, CriterionFamily::sequential_test},
    {Criterion::ed, "ED", "Onatski (2010)", CriterionFamily::edge_distribution},
    {Criterion::er, "ER", "Ahn and Horenstein (2013)", CriterionFamily::eigenvalue_ratio},
    {Criterion::gr, "GR", "Ahn and Horenstein (2013)", CriterionFamily::growth_ratio},
    {Criterion::kss_exact, "KSS.exact", kKneip, CriterionFamily::sequential_test, {}, {}, true},
};

/// `option` names the argument in the message if `criterion` is no criterion.
inline const CriterionRule& rule_of(Criterion criterion, const char* option = "criterion") {
  return row_of(kCriteria, &CriterionRule::criterion, criterion, option);
}

}  // namespace phtt::core
