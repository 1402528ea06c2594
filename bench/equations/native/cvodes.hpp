#pragma once

// CVODES as AMICI drives it: BDF with a dense exact Jacobian, and forward sensitivities with an
// exact right-hand side. Its memory serves all runs, and only the values steer it.

#include <ceres/jet.h>
#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <algorithm>

#include "systems.hpp"

namespace bench {

template <class System>
class Cvodes {
  static constexpr int kN = System::kStates, kP = System::kParams;
  using Jet = ceres::Jet<double, kP>;

 public:
  explicit Cvodes(const Task<System>& task) : task_(task) {
    SUNContext_Create({}, &context_);
    y_ = N_VNew_Serial(kN, context_);
    std::copy_n(task.absolute.begin(), kN, N_VGetArrayPointer(y_));
    memory_ = CVodeCreate(CV_BDF, context_);
    CVodeInit(memory_, slopes, 0, y_);
    CVodeSVtolerances(memory_, task.relative, y_);
    CVodeSetUserData(memory_, this);
    CVodeSetMaxNumSteps(memory_, 100000);
    matrix_ = SUNDenseMatrix(kN, kN, context_);
    solver_ = SUNLinSol_Dense(y_, matrix_, context_);
    CVodeSetLinearSolver(memory_, solver_, matrix_);
    CVodeSetJacFn(memory_, jacobian);
    s_ = N_VCloneVectorArray(kP, y_);
    for (int j = 0; j < kP; ++j) N_VConst(0, s_[j]);
    CVodeSensInit(memory_, kP, CV_SIMULTANEOUS, sensitivities, s_);
    std::array<double, kP> sizes = task.params;
    CVodeSetSensParams(memory_, nullptr, sizes.data(), nullptr);
    CVodeSensEEtolerances(memory_);
    CVodeSetSensErrCon(memory_, SUNFALSE);
  }
  Cvodes(const Cvodes&) = delete;
  Cvodes& operator=(const Cvodes&) = delete;
  ~Cvodes() {
    CVodeFree(&memory_);
    SUNLinSolFree(solver_);
    SUNMatDestroy(matrix_);
    N_VDestroyVectorArray(s_, kP);
    N_VDestroy(y_);
    SUNContext_Free(&context_);
  }

  template <class Take>
  bool run(const Jet* params, const Take& take) {
    double* const y = N_VGetArrayPointer(y_);
    std::copy_n(task_.start.begin(), kN, y);
    CVodeReInit(memory_, 0, y_);
    for (int j = 0; j < kP; ++j) {
      params_[j] = params[j].a;
      N_VConst(0, s_[j]);
    }
    CVodeSensReInit(memory_, CV_SIMULTANEOUS, s_);
    for (int i = 0; i < System::kTimes; ++i) {
      double t = 0;
      if (task_.times[i] > 0 && CVode(memory_, task_.times[i], y_, &t, CV_NORMAL) < 0) return false;
      if (t > 0) CVodeGetSens(memory_, &t, s_);
      take(i, jets(y_, s_).data());
    }
    return true;
  }

 private:
  static std::array<Jet, kN> jets(N_Vector y, const N_Vector* s) {
    std::array<Jet, kN> all;
    for (int i = 0; i < kN; ++i) {
      all[i].a = NV_Ith_S(y, i);
      for (int j = 0; j < kP; ++j) all[i].v[j] = NV_Ith_S(s[j], i);
    }
    return all;
  }

  static const double* params_of(void* self) { return static_cast<Cvodes*>(self)->params_.data(); }

  static int slopes(double t, N_Vector y, N_Vector d, void* self) {
    System::slopes(t, NV_DATA_S(y), params_of(self), NV_DATA_S(d));
    return 0;
  }

  [[gnu::flatten]] static int jacobian(double t, N_Vector y, N_Vector /*d*/, SUNMatrix matrix,
                                       void* self, N_Vector /*a*/, N_Vector /*b*/, N_Vector /*c*/) {
    std::array<ceres::Jet<double, kN>, kN> states, d;
    std::array<ceres::Jet<double, kN>, kP> params;
    for (int i = 0; i < kN; ++i) states[i] = {NV_Ith_S(y, i), i};
    for (int j = 0; j < kP; ++j) params[j].a = params_of(self)[j];
    System::slopes(t, states.data(), params.data(), d.data());
    for (int i = 0; i < kN; ++i) {
      for (int j = 0; j < kN; ++j) SM_ELEMENT_D(matrix, i, j) = d[i].v[j];
    }
    return 0;
  }

  [[gnu::flatten]] static int sensitivities(int /*count*/, double t, N_Vector y, N_Vector /*d*/,
                                            N_Vector* s, N_Vector* ds, void* self, N_Vector /*a*/,
                                            N_Vector /*b*/) {
    std::array<Jet, kP> params;
    std::array<Jet, kN> d;
    for (int j = 0; j < kP; ++j) params[j] = {params_of(self)[j], j};
    System::slopes(t, jets(y, s).data(), params.data(), d.data());
    for (int i = 0; i < kN; ++i) {
      for (int j = 0; j < kP; ++j) NV_Ith_S(ds[j], i) = d[i].v[j];
    }
    return 0;
  }

  const Task<System>& task_;
  std::array<double, kP> params_{};
  SUNContext context_ = nullptr;
  void* memory_;
  N_Vector y_, *s_;
  SUNMatrix matrix_;
  SUNLinearSolver solver_;
};

}  // namespace bench
