// The variables of the search, their values, and why each has its value.
//
// Each node has three variables: its good value, its value with the fault, and whether it lies on the path
// that carries the difference to an output. The good variable's literals are the circuit's own.
#pragma once

#include <vector>

#include "packed.hpp"

namespace atpg {

using Variable = uint32_t;

constexpr Variable variable_of(Literal literal) { return literal >> 1; }

// Gates are propagated as they are, not as clauses, so a reason names the constraint that fired.
struct Reason {
    enum Kind : uint32_t {
        Decision,
        Single,      // one other variable
        Gate,        // all other pins of the gate with this output variable
        Difference,  // this node is on the path only if its two values differ
        Path,        // this node is on the path only if one of its readers is
        Learnt,      // the learnt clause at this offset
    };
    Kind kind : 3;
    uint32_t subject : 29;
};

class Assignment {
public:
    explicit Assignment(uint32_t variables) : truth_(2 * variables, kX), origins_(variables), trail_(variables) {}

    Bit truth(Literal literal) const { return truth_[literal]; }
    bool is_true(Literal literal) const { return truth_[literal] == kOne; }
    bool is_false(Literal literal) const { return truth_[literal] == kZero; }
    bool is_free(Literal literal) const { return truth_[literal] == kX; }
    // The true literal of an assigned variable.
    Literal literal(Variable variable) const { return 2 * variable + is_false(2 * variable); }
    uint32_t level(Variable variable) const { return origins_[variable].level; }
    Reason reason(Variable variable) const { return origins_[variable].reason; }

    uint32_t size() const { return size_; }
    Literal operator[](uint32_t place) const { return trail_[place]; }

    void push(Literal literal, Reason reason) {
        truth_[literal] = kOne;
        truth_[literal ^ 1] = kZero;
        origins_[variable_of(literal)] = {current_level, reason};
        trail_[size_++] = literal;
    }

    void shrink(uint32_t size) {
        while (size_ > size) {
            const Literal literal = trail_[--size_];
            truth_[literal] = truth_[literal ^ 1] = kX;
        }
    }

    uint32_t current_level = 0;

private:
    struct Origin {
        uint32_t level;
        Reason reason;
    };

    std::vector<Bit> truth_;
    std::vector<Origin> origins_;
    std::vector<Literal> trail_;
    uint32_t size_ = 0;
};

}  // namespace atpg
