mod calendar;
mod drawing;
mod layout;
mod limits;
mod mistakes;
mod reload;
mod scheduling;
mod timeline;
