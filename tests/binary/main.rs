//! Tests of the real binary, on real files, ptys and loopback sockets.

#![cfg(unix)]

mod alarms;
mod backup;
mod bank;
mod browser_pages;
mod cl3000;
mod clocks;
mod commands;
mod commissioning;
mod ddp;
mod devices;
mod endurance;
mod families;
mod faults;
mod fetch;
mod gallery;
mod head_office;
mod http;
mod images;
mod links;
mod live;
mod mqtt;
mod notices;
mod on_windows;
mod onbon;
mod outside_tools;
mod pages;
mod problems;
mod proving;
mod queue;
mod released;
mod releases;
mod reload;
mod roles;
mod runaways;
mod school;
mod speakers;
mod support;
mod terminal;
mod tickets;
mod timetables;
mod tutorial;

const CL3000: &str = "driver = 'cl3000'\nwidth = 16\nheight = 8\nbaud = 115200";
