mod drawing;
mod guard;
mod mistakes;
mod reload;
mod scheduling;
