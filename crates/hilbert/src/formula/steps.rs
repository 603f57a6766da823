//! A formula as a calculation on a stack.

/// The functions of one number.
#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Function {
    Sin,
    Cos,
    Exp,
    Tanh,
    Sqrt,
    Abs,
    /// It is 0 below zero, and 1 from there on.
    Step,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operation {
    Sum,
    Difference,
    Product,
    Quotient,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Number(f64),
    Variable(usize),
    Unary(Function),
    Binary(Operation),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Formula(pub(super) Vec<Step>);

impl Function {
    fn at(self, x: f64) -> f64 {
        match self {
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Exp => x.exp(),
            Self::Tanh => x.tanh(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Step if x.is_nan() => x,
            Self::Step => f64::from(x >= 0.0),
        }
    }
}

impl Formula {
    /// A constant plus some formulas, each times its factor.
    pub fn sum<'a>(constant: f64, parts: impl IntoIterator<Item = (f64, &'a Self)>) -> Self {
        let mut steps = vec![Step::Number(constant)];
        for (factor, part) in parts {
            steps.extend(&part.0);
            steps.extend([
                Step::Number(factor),
                Step::Binary(Operation::Product),
                Step::Binary(Operation::Sum),
            ]);
        }
        Self(steps)
    }

    /// A function of this formula.
    pub fn then(mut self, function: Function) -> Self {
        self.0.push(Step::Unary(function));
        self
    }

    /// Whether it reads any variable.
    pub fn varies(&self) -> bool {
        self.0.iter().any(|step| matches!(step, Step::Variable(_)))
    }

    /// Its value, with one of the `values` for each variable. That need not be finite.
    pub fn at(&self, values: &[f64]) -> f64 {
        let binary = |operation, left: f64, right: f64| match operation {
            Operation::Sum => left + right,
            Operation::Difference => left - right,
            Operation::Product => left * right,
            Operation::Quotient => left / right,
            Operation::Power => left.powf(right),
        };
        self.fold(|x| x, values, Function::at, binary)
    }

    /// Does the calculation with any kind of number.
    pub(super) fn fold<T: Clone>(
        &self,
        number: impl Fn(f64) -> T,
        variables: &[T],
        mut unary: impl FnMut(Function, T) -> T,
        binary: impl Fn(Operation, T, T) -> T,
    ) -> T {
        let mut stack = Vec::new();
        let pop = |stack: &mut Vec<T>| stack.pop().expect("each operand has left its value");
        for &step in &self.0 {
            let value = match step {
                Step::Number(x) => number(x),
                Step::Variable(variable) => variables[variable].clone(),
                Step::Unary(function) => unary(function, pop(&mut stack)),
                Step::Binary(operation) => {
                    let right = pop(&mut stack);
                    binary(operation, pop(&mut stack), right)
                }
            };
            stack.push(value);
        }
        pop(&mut stack)
    }
}
