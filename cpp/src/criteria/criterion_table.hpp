/// The table of criteria for the number of factors. The Python package reads it too.
#pragma once

#include "phtt/fit.hpp"
#include "support/tables.hpp"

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

/// The penalty on each factor; docs/methods.md has the formulas.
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
  CriterionFamily family;
  bool by_default = true;  ///< Whether opt_dim applies it unless told otherwise.
  bool needs_time_order = false;
  bool smooths = false;
  Penalty penalty = Penalty::none;
  PenaltyForm form = PenaltyForm::level;
  bool exact_traces = false;  ///< Whether the sequential test projects the factors out exactly.
};

namespace criterion_table {

constexpr const char* kBaiNg = "Bai and Ng (2002)";
constexpr const char* kBai = "Bai (2004)";
constexpr const char* kAhnHorenstein = "Ahn and Horenstein (2013)";

constexpr CriterionRule penalised(Criterion criterion, const char* name, const char* source,
                                  Penalty penalty, PenaltyForm form) {
  return {criterion, name, source, CriterionFamily::penalised, true, false, false, penalty, form};
}

constexpr CriterionRule tuned(Criterion criterion, const char* name, Penalty penalty) {
  return {criterion,
          name,
          "Alessi, Barigozzi and Capasso (2010)",
          CriterionFamily::tuned,
          true,
          true,
          false,
          penalty,
          PenaltyForm::logarithm};
}

constexpr CriterionRule sequential_test(Criterion criterion, const char* name, bool exact) {
  return {criterion,
          name,
          "Kneip, Sickles and Song (2012)",
          CriterionFamily::sequential_test,
          !exact,
          true,
          true,
          Penalty::none,
          PenaltyForm::level,
          exact};
}

inline constexpr std::array kCriteria{
    penalised(Criterion::pc1, "PC1", kBaiNg, Penalty::g1, PenaltyForm::level),
    penalised(Criterion::pc2, "PC2", kBaiNg, Penalty::g2, PenaltyForm::level),
    penalised(Criterion::pc3, "PC3", kBaiNg, Penalty::g3, PenaltyForm::level),
    penalised(Criterion::bic3, "BIC3", kBaiNg, Penalty::bic, PenaltyForm::level),
    penalised(Criterion::ic1, "IC1", kBaiNg, Penalty::g1, PenaltyForm::logarithm),
    penalised(Criterion::ic2, "IC2", kBaiNg, Penalty::g2, PenaltyForm::logarithm),
    penalised(Criterion::ic3, "IC3", kBaiNg, Penalty::g3, PenaltyForm::logarithm),
    penalised(Criterion::ipc1, "IPC1", kBai, Penalty::g1, PenaltyForm::integrated),
    penalised(Criterion::ipc2, "IPC2", kBai, Penalty::g2, PenaltyForm::integrated),
    penalised(Criterion::ipc3, "IPC3", kBai, Penalty::bic, PenaltyForm::integrated),
    tuned(Criterion::abc_ic1, "ABC.IC1", Penalty::g1),
    tuned(Criterion::abc_ic2, "ABC.IC2", Penalty::g2),
    sequential_test(Criterion::kss_c, "KSS.C", false),
    CriterionRule{Criterion::ed, "ED", "Onatski (2010)", CriterionFamily::edge_distribution},
    CriterionRule{Criterion::er, "ER", kAhnHorenstein, CriterionFamily::eigenvalue_ratio},
    CriterionRule{Criterion::gr, "GR", kAhnHorenstein, CriterionFamily::growth_ratio},
    sequential_test(Criterion::kss_exact, "KSS.exact", true),
};

}  // namespace criterion_table

using criterion_table::kCriteria;

/// `option` names the argument in the message if `criterion` is no criterion.
inline const CriterionRule& rule_of(Criterion criterion, const char* option = "criterion") {
  return row_of(kCriteria, &CriterionRule::criterion, criterion, option);
}

}  // namespace phtt::core
