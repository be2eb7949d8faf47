// A tensor space as its harmonic blocks, which ../harmonics.py works out.
#pragma once

#include "batch.h"
#include "polynomial.h"

namespace jaxrot {

constexpr int kMaxEntries = 64;

// The non-zeros of a matrix, row by row.
template <typename T>
class SparseMatrix {
 public:
  template <typename Entry>
  SparseMatrix(int rows, int columns, Entry entry) {
    for (int row = 0; row < rows; ++row) {
      for (int column = 0; column < columns; ++column) {
        if (const T value = entry(row, column)) terms_.push_back({column, value});
      }
      starts_.push_back(terms_.size());
    }
  }

  int rows() const { return starts_.size() - 1; }

  ALWAYS_INLINE Vec<T> add_row_product(Vec<T> sum, int row, const Vec<T>* in) const {
    for (const Term *term = &terms_[starts_[row]], *end = terms_.data() + starts_[row + 1]; term < end; ++term) {
      sum += term->value * in[term->column];
    }
    return sum;
  }

 private:
  struct Term {
    int column;
    T value;
  };
  std::vector<Term> terms_;
  std::vector<int> starts_{0};
};

template <typename T>
class Space {
 public:
  // `basis` has a row for each entry of each block. parity[i] is 0 if every coordinate half turn keeps
  // coordinate i, and a + 1 if it flips as a vector along axis a does.
  Space(ffi::Span<const int32_t> orders, ffi::Span<const double> basis, ffi::Span<const int32_t> parity)
      : orders_(orders.begin(), orders.end()),
        parity_(parity.begin(), parity.end()),
        split_(basis.size() / size(), size(), [&](int i, int j) { return basis[i * size() + j]; }),
        join_(size(), basis.size() / size(), [&](int j, int i) { return basis[i * size() + j]; }) {}

  int size() const { return parity_.size(); }

  ALWAYS_INLINE void split(const Vec<T>* c, Vec<T>* blocks) const {
    for (int row = 0; row < split_.rows(); ++row) blocks[row] = split_.add_row_product(Vec<T>{}, row, c);
  }

  // result = Q c. Adding the change to c keeps no turn, and a half turn about an axis, exact.
  ALWAYS_INLINE void rotate(const Vec<T>* c, const Vec<T>* blocks, Quaternion<T> q, Vec<T>* result) const {
    const std::array<Vec<T>, 4> signs = factor_out_half_turn<T>(q);
    Vec<T> change[kMaxEntries];
    int start = 0;
    for (const int order : orders_) {
      turn_block<T>(order, blocks + start, q, change + start);
      start += 2 * order + 1;
    }
    for (int i = 0; i < size(); ++i) result[i] = signs[parity_[i]] * join_.add_row_product(c[i], i, change);
  }

 private:
  std::vector<int> orders_, parity_;
  SparseMatrix<T> split_, join_;
};

}  // namespace jaxrot
