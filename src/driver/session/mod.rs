pub mod outages;
