from ._compare import Statistics as Statistics
from ._compare import compare as compare
from ._questionnaire import RatingStatistics as RatingStatistics
from ._questionnaire import compare_ratings as compare_ratings
