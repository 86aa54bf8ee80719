pub struct Guard;
