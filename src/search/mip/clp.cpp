// What `lp.rs` needs of Clp. Its own C interface can neither keep a factorisation nor give a row of the inverse.
// No exception may reach Rust, so each call that can throw reports a failure.

#include <algorithm>
#include <vector>

#include "ClpDualRowSteepest.hpp"
#include "ClpSimplex.hpp"

extern "C" {

ClpSimplex *npalgc_lp_new(int columns) {
  try {
    ClpSimplex *lp = new ClpSimplex();
    std::vector<CoinBigIndex> starts(columns + 1, 0);
    lp->setLogLevel(0);
    lp->loadProblem(columns, 0, starts.data(), nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
    lp->scaling(0);
    lp->setPerturbation(50);
    // Always give a ray; skip the checks of the matrix, and the factorisation that confirms a few pivots.
    lp->setSpecialOptions(32 | 128 | 1024 | 2048 | 4096 | 2097152);
    return lp;
  } catch (...) {
    return nullptr;
  }
}

void npalgc_lp_free(ClpSimplex *lp) { delete lp; }

void npalgc_lp_set_costs(ClpSimplex *lp, const double *costs) {
  lp->setWhatsChanged(0);
  lp->chgObjCoefficients(costs);
}

void npalgc_lp_set_bounds(ClpSimplex *lp, int column, double low, double high) { lp->setColumnBounds(column, low, high); }

bool npalgc_lp_add_rows(ClpSimplex *lp, int count, const double *lows, const double *highs, const int *starts,
                        const int *columns, const double *entries) {
  try {
    lp->setWhatsChanged(0);
    lp->addRows(count, lows, highs, starts, columns, entries);
    return true;
  } catch (...) {
    return false;
  }
}

bool npalgc_lp_remove_rows(ClpSimplex *lp, int count, const int *rows) {
  try {
    lp->setWhatsChanged(0);
    lp->deleteRows(count, rows);
    return true;
  } catch (...) {
    return false;
  }
}

// Gives 0 if it is optimal, 1 if it is infeasible or past the cutoff, 3 if the iterations ran out, and 4 on failure.
int npalgc_lp_solve(ClpSimplex *lp, double cutoff, int *iterations, bool is_warm, double *objective) {
  try {
    lp->setDualObjectiveLimit(cutoff);
    lp->setMaximumIterations(*iterations);
    lp->dual(0, is_warm ? 7 : 1);
    *iterations = lp->numberIterations();
    *objective = lp->objectiveValue();
    return lp->status();
  } catch (...) {
    return 4;
  }
}

void npalgc_lp_forget_basis(ClpSimplex *lp) {
  lp->setWhatsChanged(0);
  lp->allSlackBasis(true);
}

const double *npalgc_lp_values(const ClpSimplex *lp) { return lp->primalColumnSolution(); }

const double *npalgc_lp_duals(const ClpSimplex *lp) { return lp->dualRowSolution(); }

const double *npalgc_lp_ray(const ClpSimplex *lp) { return lp->internalRay(); }

bool npalgc_lp_is_slack(const ClpSimplex *lp, int row) { return lp->getRowStatus(row) == ClpSimplex::basic; }

// The variable that is basic in each row; null if there is no factorisation.
const int *npalgc_lp_basis(const ClpSimplex *lp) { return lp->rowArray(0) ? lp->pivotVariable() : nullptr; }

void npalgc_lp_inverse_row(ClpSimplex *lp, int row, double *into) { lp->getBInvRow(row, into); }
}
