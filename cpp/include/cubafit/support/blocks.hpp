#pragma once

// The Jacobian of a joint fit is zero but for a small block of each group and a few columns that
// the groups share. What is here takes time in proportion to the entries that are not zero, besides
// a pass over the others.

#include <algorithm>
#include <utility>
#include <vector>

#include "cubafit/support/sorting.hpp"
#include "cubafit/support/svd.hpp"

namespace cubafit::detail {

/// a · b, for a b that is mostly zeros.
inline Matrix times_sparse(const Matrix& a, const Matrix& b) {
  Matrix product = Matrix::Zero(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < b.rows(); ++k) {
      if (b(k, j) != 0) product.col(j) += b(k, j) * a.col(k);
    }
  }
  return product;
}

/// Small sets of columns that share no rows with each other, and the other columns.
struct Blocks {
  struct Block {
    Indices rows, columns;
  };

  explicit Blocks(const Matrix& a) {
    constexpr std::size_t kMostColumns = 12;
    std::vector<Indices> supports(a.cols());
    for (Index j = 0; j < a.cols(); ++j) {
      for (Index row = 0; row < a.rows(); ++row) {
        if (a(row, j) != 0) supports[j].push_back(row);
      }
    }
    Indices order = range(0, a.cols()), owner(a.rows(), -1);
    sort_by(order, [&](Index j) { return supports[j].size(); });
    for (const Index j : order) {
      Indices met;
      Block joined{{}, {j}};
      for (const Index row : supports[j])
        (owner[row] < 0 ? joined.rows : met).push_back(owner[row] < 0 ? row : owner[row]);
      std::sort(met.begin(), met.end());
      met.erase(std::unique(met.begin(), met.end()), met.end());
      for (const Index other : met) append(joined.columns, own[other].columns);
      if (joined.columns.size() > kMostColumns || 2 * count_of(supports[j]) > a.rows()) {
        shared.push_back(j);
        continue;
      }
      for (const Index other : met) append(joined.rows, std::exchange(own[other], {}).rows);
      for (const Index row : joined.rows) owner[row] = count_of(own);
      own.push_back(std::move(joined));
    }
    own.erase(std::remove_if(own.begin(), own.end(),
                             [](const Block& block) { return block.columns.empty(); }),
              own.end());
  }

  std::vector<Block> own;
  Indices shared;

 private:
  static void append(Indices& list, const Indices& more) {
    list.insert(list.end(), more.begin(), more.end());
  }
};

/// a · v = u · diag(values), with an orthonormal u, as in an Svd: from that of each block, and that
/// of what they leave of the shared columns. v is not orthogonal, since a shared direction moves
/// each block to its best place too. Values below `negligible` leave the shared columns as they
/// are.
inline Svd svd_by_blocks(const Matrix& a, double negligible) {
  const Blocks blocks(a);
  std::vector<Svd> parts;
  Matrix rest = a(all, blocks.shared), moves = Matrix::Zero(a.cols(), rest.cols());
  for (const auto& [rows, columns] : blocks.own) {
    const Svd& svd = parts.emplace_back(Matrix(a(rows, columns)));
    const Index rank = svd.rank(negligible);
    // A second pass leaves the rest orthogonal to rounding.
    for (int pass = 0; pass < 2 && rest.cols() > 0; ++pass) {
      const Matrix along = Matrix(svd.u.leftCols(rank).transpose()) * Matrix(rest(rows, all));
      rest(rows, all) -= Matrix(Matrix(svd.u.leftCols(rank)) * along);
      moves(columns, all) -= Matrix(svd.inverse_root(rank) * along);
    }
  }
  if (rest.cols() > 0) {
    moves(blocks.shared, all) = Matrix::Identity(rest.cols(), rest.cols());
    parts.emplace_back(std::move(rest));
  }
  std::vector<std::pair<Index, Index>> order;
  for (Index part = 0; part < count_of(parts); ++part) {
    for (Index k = 0; k < parts[part].values.size(); ++k) order.emplace_back(part, k);
  }
  const auto value_of = [&](const auto& entry) { return parts[entry.first].values[entry.second]; };
  sort_by(order, [&](const auto& entry) { return -value_of(entry); });
  Svd whole;
  whole.u.setZero(a.rows(), a.cols());
  whole.v.setZero(a.cols(), a.cols());
  whole.values = generate(a.cols(), [&](Index j) { return value_of(order[j]); });
  for (Index j = 0; j < a.cols(); ++j) {
    const auto [part, k] = order[j];
    if (part == count_of(blocks.own)) {
      whole.u.col(j) = parts[part].u.col(k);
      whole.v.col(j) = moves * parts[part].v.col(k);
    } else {
      whole.u(blocks.own[part].rows, j) = parts[part].u.col(k);
      whole.v(blocks.own[part].columns, j) = parts[part].v.col(k);
    }
  }
  return whole;
}

/// Of a Jacobian with columns of about unit length.
inline Svd decompose(Matrix a, bool has_blocks, double negligible) {
  return has_blocks ? svd_by_blocks(a, negligible) : Svd(std::move(a));
}

}  // namespace cubafit::detail
