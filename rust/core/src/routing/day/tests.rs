//! The day against a plain replay, closed forms and enumeration.
