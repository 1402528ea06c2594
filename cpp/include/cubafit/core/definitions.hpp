#pragma once

// The functions of core.hpp: inline in a program that has only the headers, and otherwise compiled
// once, by cpp/src/core.cpp.

#include "cubafit/core/designing.hpp"
#include "cubafit/core/fitting.hpp"
#include "cubafit/core/inverting.hpp"
#include "cubafit/core/learning.hpp"
#include "cubafit/core/many_fitting.hpp"
#include "cubafit/core/many_predicting.hpp"
#include "cubafit/core/predicting.hpp"
#include "cubafit/core/travelling.hpp"
