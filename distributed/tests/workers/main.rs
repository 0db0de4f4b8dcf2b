//! Runs real workers, builds and servers as processes on loopback, with a folder and with moto.

mod building;
mod links;
mod manual;
mod mirror;
mod process;
mod serving;
mod shop;
mod site;
