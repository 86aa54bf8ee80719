//! Tests of the real program, over real HTTP. One binary, so that it links once.

mod bundles;
mod commands;
mod examples;
mod protocol;
mod search;
mod support;
mod writes;
