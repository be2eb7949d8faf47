// How an array holds a tensor: entry e is factor[e] times component[e]. Entries may repeat a component.
#pragma once

#include <limits>

#include "batch.h"
#include "space.h"

namespace jaxrot {

template <typename S, typename T>
class Form {
 public:
  static constexpr int kMaxEntries = 64;

  Form(ffi::Span<const int32_t> component, ffi::Span<const double> factor, double tolerance)
      : entries_(component.size()), tolerance_(tolerance) {
    std::fill_n(first_, S::kSize, -1);
    for (int e = 0; e < entries_; ++e) {
      component_[e] = component[e];
      factor_[e] = factor[e];
      inverse_factor_[component[e]] = 1 / factor[e];
      if (first_[component[e]] < 0) first_[component[e]] = e;
      last_[component[e]] = e;
    }
  }

  // Twin entries are averaged. If they differ by more than the relative tolerance, the item becomes NaN.
  ALWAYS_INLINE void load(const RowPointers<const T>& rows, Vec<T>* c) const {
    Vec<T> entries[kMaxEntries];
    load_columns<T>(rows, entries_, entries);
    if (entries_ == S::kSize) {
      for (int i = 0; i < S::kSize; ++i) c[i] = entries[first_[i]] * inverse_factor_[i];
      return;
    }
    Vec<T> largest{}, mismatch{};
    for (int i = 0; i < S::kSize; ++i) {
      const Vec<T> a = entries[first_[i]], b = entries[last_[i]];
      c[i] = (a + b) * (T(0.5) * inverse_factor_[i]);
      largest = maximum(largest, maximum(magnitude(a), magnitude(b)));
      mismatch = maximum(mismatch, magnitude(a - b));
    }
    // The polynomial spreads a NaN from any component to all of them.
    c[0] = mismatch > tolerance_ * largest ? splat(std::numeric_limits<T>::quiet_NaN()) : c[0];
  }

  ALWAYS_INLINE void store(const RowPointers<T>& rows, const Vec<T>* c) const {
    store_columns<T>(rows, entries_, [&](int e) { return c[component_[e]] * factor_[e]; });
  }

 private:
  int entries_, component_[kMaxEntries], first_[S::kSize], last_[S::kSize];
  T tolerance_, factor_[kMaxEntries], inverse_factor_[S::kSize];
};

// Calls f with a value of the space's type and one of the buffer's element type.
template <typename F>
ffi::Future for_space_and_dtype(int order, const ffi::AnyBuffer& buffer, F f) {
  const auto for_dtype = [&](auto space) {
    if (buffer.element_type() == ffi::F64) return f(space, double{});
    if (buffer.element_type() == ffi::F32) return f(space, float{});
    return finished(ffi::Error::InvalidArgument("jaxrot's CPU kernel takes float32 or float64"));
  };
  if (order == 2) return for_dtype(Space<0, 1>{});
  if (order == 3) return for_dtype(Space<1, 1>{});
  if (order == 4) return for_dtype(Space<0, 2>{});
  if (order == 6) return for_dtype(Space<0, 3>{});
  return finished(ffi::Error::InvalidArgument("jaxrot's CPU kernel has no space of this order"));
}

}  // namespace jaxrot
