mod calendar;
mod drawing;
mod guard;
mod layout;
mod mistakes;
mod reload;
mod scheduling;
