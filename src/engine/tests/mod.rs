mod calendar;
mod drawing;
mod guard;
mod layout;
mod mistakes;
mod outline;
mod reload;
mod scheduling;
